// Sphinx's own weights, with two changes. A title or a name that holds the whole phrase comes
// first, so that "final size" finds final_size. And the reference comes before a passing mention.
var Scorer = {
  objNameMatch: 11,
  objPartialMatch: 6,
  objPrio: { 0: 15, 1: 5, 2: -5 },
  objPrioDefault: 0,
  title: 15,
  partialTitle: 7,
  term: 5,
  partialTerm: 2,

  score: ([page, title, , , score, , kind]) => {
    const words = (text) => text.toLowerCase().replace(/[\s_-]+/g, " ").trim();
    const phrase = words(new URLSearchParams(location.search).get("q") ?? "");
    const isReference = page.startsWith("reference/");
    if (!words(title).includes(phrase)) return score + (isReference ? 1 : 0);
    // Such a page of the reference is also found as an object, and once at the top is enough.
    return isReference && kind !== "object" ? 0 : score + 20;
  },
};
