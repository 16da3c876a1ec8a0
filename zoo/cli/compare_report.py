"""What `zoo compare` prints and writes."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from zoo.cli.data_options import LoadedData
from zoo.cli.fit_report import priors_in_words
from zoo.cli.pages import png, write_plot, write_report
from zoo.cli.results_folder import ResultsFolder, Run
from zoo.plots.comparison import CLOSE, OTHER_KINDS, SCORE_NAMES, plot_comparison
from zoo.plots.estimates import plot_agreement, written
from zoo.processes.estimate import Estimate
from zoo.results.fitted import Fit

FILES = ("comparison.csv", "comparison.png", "agreement.csv", "agreement.png", "report.html")
_HEADINGS = {
    "agree": "What the models agree on",
    "differ": "Where they differ",
    "unsettled": "What the comparison does not settle",
}


@dataclass(frozen=True, eq=False)
class Comparison:
    fits: Mapping[str, Fit]
    ranking: pd.DataFrame | None
    estimates: pd.DataFrame | None
    raised: list[str]  # the warnings of the comparison
    cautions: list[str]  # those of the fitting, which have been printed
    tried: pd.DataFrame | None = None  # as `fit_all` gives it
    calls: Mapping[str, str] | None = None  # how it called each model

    def show(self, folder: ResultsFolder) -> None:
        for heading, lines in self._findings.items():
            print(f"{heading}:", *(f"- {line}" for line in lines), "", sep="\n")
        if (table := self.ranking) is not None:
            print(table.loc[:, :"weight"].to_string(float_format="{:.2f}".format))
            print(
                f"\nThe score is the {SCORE_NAMES[table['method'].iloc[0]]}.", table.attrs["reason"]
            )
        print(self._verdict)
        for caution in self.raised:
            print(f"Warning: {caution}")
        for name, note in () if self.estimates is None else self.estimates["note"].items():
            if note:
                print(f"Note on {name}: {note}")
        for name in self._order:
            if table is not None and name in table.index:
                if doubt := table.loc[name, "problems"]:
                    print(f"Problem with {name} (its score is in doubt): {doubt}")
                for kind in _kinds(table.loc[name]):
                    print(f"Problem with {name} ({kind}): {table.loc[name, kind]}")
                continue
            for problem in self.fits[name].problems:
                print(f"Problem with {name} ({problem.kind}): {problem}")
        for name, (status, why) in self._left_out.items():
            print(f"Left out {name} ({status}): {why}")
        folder.announce("the tables and the plots")

    def write(self, run: Run, code: str, loaded: LoadedData | None) -> None:
        table, estimates = self.ranking, self.estimates
        values: dict[str, Any] = {}
        if table is not None:
            method = table["method"].iloc[0]
            values |= {
                "method": method,
                "score_name": SCORE_NAMES[method],
                "kinds": {name: _kinds(row) for name, row in table.iterrows()},
                "picture": write_plot(run, "comparison", plot_comparison(table)),
            }
            run.write("comparison.csv", table)
        if estimates is not None:
            values["written"] = written(estimates, estimates.attrs["meanings"])
            values["estimates_picture"] = write_plot(run, "agreement", plot_agreement(estimates))
            run.write("agreement.csv", estimates)
        write_report(
            run,
            "comparison.html",
            code,
            loaded=loaded,
            table=table,
            estimates=estimates,
            findings=self._findings,
            verdict=self._verdict,
            cautions=[*self.raised, *self.cautions],
            left_out=self._left_out,
            models={name: self._described(name) for name in self._order},
            **values,
        )

    @property
    def _order(self) -> list[str]:
        return list(
            dict.fromkeys([*(() if self.ranking is None else self.ranking.index), *self.fits])
        )

    @property
    def _findings(self) -> dict[str, list[str]]:
        if self.estimates is None:
            return {}
        said = dict(self.estimates.attrs)
        if len(self.fits) > 1 and not said["agree"]:
            said["agree"] = ["None of the quantities below."]
        return {heading: said[key] for key, heading in _HEADINGS.items() if said[key]}

    @property
    def _left_out(self) -> dict[str, tuple[str, str]]:
        rows = () if self.tried is None else self.tried.iterrows()
        return {name: (x["status"], x["note"]) for name, x in rows if name not in self.fits}

    @property
    def _verdict(self) -> str:
        if (table := self.ranking) is None:
            return "These models can't be ranked."
        best, others = table.index[0], table.iloc[1:]
        tied = -others["difference"] < (2 * others["difference_se"]).clip(lower=CLOSE)
        close = others.index[tied]
        if rivals := table.attrs["other_winners"]:
            ahead = " and ".join(f"the {SCORE_NAMES[x]} prefers {y}" for x, y in rivals.items())
            verdict = f"{best} ranks first, but {ahead}."
            close = close.difference(list(rivals.values()), sort=False)
            if len(close):
                verdict += f" These data don't set it apart from {', '.join(close)} either."
        elif len(close):
            apart = f"these data don't set it apart from {', '.join(close)}"
            verdict = f"{best} ranks first, but {apart}."
        else:
            verdict = f"{best} ranks first, clearly ahead of the rest."
        if kinds := _kinds(table.iloc[0]):
            verdict += f" Its own fit has problems ({', '.join(kinds)})."
        return verdict

    def _described(self, name: str) -> dict[str, Any]:
        result = self.fits[name]
        family = result._description.family
        has_path = family and family.columns and "given_data" not in family.lacks
        return {
            "call": (self.calls or {}).get(name),
            "summary": result.summary(),
            "problems": result.problems,
            "picture": png(result.plot_fit()) if has_path or isinstance(family, Estimate) else None,
            "priors": priors_in_words(result.model),
        }


def _kinds(row: pd.Series) -> list[str]:
    return [kind for kind in OTHER_KINDS if row[kind]]
