"""Which values were analysed."""

from collections.abc import Iterator

from xlmom.core.units import kind_of
from xlmom.core.user_files import strip_folders
from xlmom.language import number, retold, say, term
from xlmom.plots.text import label_of, with_units
from xlmom.report import tables, words
from xlmom.report.numbers import percent, span, spread
from xlmom.report.sections.base import Section
from xlmom.samples.excess import are_peaks


class Sample(Section):
    def facts(self) -> Iterator[tuple[str, str]]:
        study, about = self.study, self.report.data.attrs
        found = {
            "Source": retold(strip_folders(str(about.get("source", "")))),
            "Quantity": with_units(words.quantity(study), study.sample.attrs.get("units")),
            "Sample": self._kinds(),
            "Duration": self._duration(),
            "Year": self._year(),
            "Season": words.listing(map(words.month, m)) if (m := words.season(study)) else "",
            "Period": words.period(study),
            "Complete years": self._coverage(),
            "Members": self._members(),
            "Sites": self._sites(),
            "Filled": self._share("filled_share"),
            "Masked": self._share("masked_share"),
            "Parts": self._parts(),
        }
        yield from ((say(topic), words.capital(fact)) for topic, fact in found.items() if fact)

    def warnings(self) -> Iterator[str]:
        """Those that a command heard on its way. A status has a warning of its own."""
        heard = self.report.extras.get("cautions", [])
        assert isinstance(heard, list)
        yield from (retold(text) for text in heard if "(Status " not in text)

    def _kinds(self) -> str:
        studies = self.report.studies
        kinds = words.listing(dict.fromkeys(map(words.extremes, studies)))
        counts = sorted({int(study.moments["n"].sum()) for study in studies})
        count = " – ".join(map(str, dict.fromkeys([counts[0], counts[-1]])))
        return say("{kinds}: {count} values", kinds=kinds, count=count)

    def _duration(self) -> str:
        labels = [
            s.sample["duration"] for s in self.report.studies if "duration" in s.sample.coords
        ]
        if not labels or labels[0].ndim:
            return ""
        lengths = words.listing(dict.fromkeys(words.duration(label) for label in labels))
        if (statistic := labels[0].attrs.get("statistic")) == "mean":
            return say("Moving means over {lengths}", lengths=lengths)
        return say("Moving sums over {lengths}", lengths=lengths) if statistic else lengths

    def _year(self) -> str:
        if (first := words.first_month(self.study)) is None or words.season(self.study):
            return ""
        if first == 1:
            return say("Calendar years")
        ends = {"first": words.month(first), "last": words.month(first - 1)}
        if kind_of(self.study.sample.attrs.get("units")) in ("temperature", "speed"):
            return say("Years from {first} to {last}", **ends)
        return say("Water years from {first} to {last}", **ends)

    def _coverage(self) -> str:
        if "block_hidden_chance" in self.study.sample.attrs:
            return say("A block with gaps counts if they are unlikely to hide its extreme")
        if not (share := self.study.sample.attrs.get("block_coverage")):
            return ""
        return say("A block counts if {share} % of its time has data", share=number(100 * share))

    def _members(self) -> str:
        count = self.study.members
        return say("The values of {count} members are pooled", count=count) if count > 1 else ""

    def _sites(self) -> str:
        study = self.study
        if study.is_one_site:
            return tables.site_name(study)
        total, count = study.has_data.size, int(study.has_data.sum())
        fact = words.sites(total, study.is_grid)
        if study.is_grid:
            fact += f" ({' × '.join(map(str, study.has_data.shape))})"
        if count < total and not study.is_grid:
            fact += say(", of which {count} have data", count=count)
        elif count < total:
            fact += say(
                "; {count} have data, and {share} are masked or empty",
                count=count,
                share=percent(1 - count / total),
            )
        lengths = study.fit["n"].to_numpy()[study.has_data.to_numpy()]
        if len(lengths) and not are_peaks(study.sample):
            ends = dict.fromkeys(f"{end:.0f}" for end in spread(lengths)[::2])
            fact += say("; {count} values at each", count=" – ".join(ends))
        return fact

    def _share(self, name: str) -> str:
        if name not in self.study.fit.coords:
            return ""
        shares = self.study.fit[name].to_numpy()
        if not shares.any():
            filled = name == "filled_share"
            return say("No gaps were filled" if filled else "Quality control took out no values")
        share = f"{span(100 * shares)} %"
        if name == "filled_share":
            return say("{share} of a site's series comes from other gauges", share=share)
        return say("Quality control took out {share} of a site's series", share=share)

    def _parts(self) -> str:
        if len(self.report.studies) == 1:
            return ""
        dims = words.listing(term(str(dim)) for dim in self.study.labels)
        first = ", ".join(map(label_of, self.study.labels.values()))
        return say(
            "Tables have rows for each {dims}. Figures show {first}, unless they say otherwise",
            dims=dims,
            first=first,
        )
