import pandas as pd

import zoo
from tests.school import warned
from zoo import models


def test_forecasts_of_calendar_months_meet_their_own_rows():
    months = pd.period_range("2023-08", periods=8, freq="M")
    counts = pd.DataFrame({"cases": 10 * months.days_in_month}, months)
    data = zoo.Outbreak(counts, 1_000_000)
    options = {"origins": ["2023-12-31"], "horizon": 3, "draws": 50, "tune": 50, "chains": 1}
    table, _ = warned(zoo.backtest, models.ode, data, seed=1, progress=False, **options)
    assert table["time"].tolist() == data.frame.index[-3:].tolist()
    assert table["period"].tolist() == [31, 29, 31]
    assert table["observed"].tolist() == [310, 290, 310]
    # Ten a day throughout is just what the flat baseline expects.
    assert (table["baseline_wis"] < 1e-3).all()
