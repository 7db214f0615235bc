"""`jaxsurv compare`."""

import argparse
import re
from itertools import accumulate
from typing import Any

import jaxsurv as js
from jaxsurv._checks import check_count
from jaxsurv._lazy import pd
from jaxsurv.cli import analysis, inputs, output
from jaxsurv.cli.output import Report, Section
from jaxsurv.text.export import json_document

_USUAL_FAMILIES = ("exponential", "weibull", "lognormal", "loglogistic", "gamma", "gompertz")
_USUAL_QUANTILES = [0.1, 0.5]


def add_parser(commands: Any) -> argparse.ArgumentParser:
    parser = commands.add_parser(
        "compare",
        help="rank families on the lifetimes in a file",
        description="Rank families, then give the best one's parameters, and the B10 and B50 lives or other "
        "predictions under each of the leading ones.",
        usage="%(prog)s FILE [--families NAME ...] [options]",
    )
    parser.add_argument(
        "--families",
        "--family",
        nargs="+",
        action="extend",
        metavar="NAME",
        help=f"the families, or all; by default {', '.join(_USUAL_FAMILIES)}",
    )
    parser.add_argument(
        "--criterion", choices=["aic", "aicc", "bic", "hqic"], default="aic", help="aic by default"
    )
    parser.add_argument(
        "--top", type=int, default=3, metavar="N", help="how many models predict; 3 by default"
    )
    inputs.add_input_options(parser)
    analysis.add_analysis_options(parser, "profile where it applies, else wald")
    output.add_output_options(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    from jaxsurv.data.sample import batch_of, description
    from jaxsurv.results.comparison import fit_each, ranked

    output.check_destinations(options)
    check_count("--top", options.top)
    families, method = _families(options.families or _USUAL_FAMILIES), analysis.chosen_method(options)
    sample = inputs.read_sample(options)
    if options.interval is None and isinstance(method, js.MLE) and not batch_of(sample).sampling:
        options.interval = "profile"
    if not analysis.asks_for_predictions(options):
        options.quantile = _USUAL_QUANTILES
    fits = ranked(fit_each(families, sample, method), options.criterion)
    ranking = js.compare(fits, criterion=options.criterion)
    # Only a model with an estimate has a place in the ranking.
    placed = [fit for fit, delta in zip(fits, ranking["delta"].notna(), strict=True) if delta]
    heading = f"Ranked by {options.criterion.upper()}, each by {method.title}, on {description(sample)}"
    output.deliver(_report(ranking, heading, fits, placed[: options.top], options), options)
    if not placed:
        output.tell("no model could be ranked. The notes say why.")
        return 1
    if options.plot:
        analysis.save_plot(placed, options)
    return 0


def _families(texts: Any) -> list[Any]:
    names = [name for text in texts for name in _split(text)]
    families = [
        js.family(one) for name in names for one in (js.families.__all__ if name == "all" else [name])
    ]
    return list(dict.fromkeys(families))


def _split(text: str) -> list[str]:
    """At the commas outside brackets."""
    depths = accumulate((character in "([") - (character in ")]") for character in text)
    marked = "".join("\n" if c == "," and not depth else c for c, depth in zip(text, depths, strict=True))
    return re.split(r"\s*\n\s*", marked.strip())


def _report(
    ranking: "pd.DataFrame", heading: str, fits: list[Any], leaders: list[Any], options: argparse.Namespace
) -> Report:
    from jaxsurv.numerics.threads import thread_map
    from jaxsurv.text.export import FORMAT_VERSION

    shown = ranking[["status", "k", "loglik", options.criterion, "delta", "weight", "ks", "ad"]]
    notes = [inputs.as_flags(f"{model}: {note}") for model, note in ranking["note"].items() if note]
    sections = [Section(shown.dropna(axis=1, how="all"), heading, notes)]
    estimates = {name: [getattr(fit, name, None) for fit in fits] for name in ("params", "se")}
    document = {
        "format": "jaxsurv.Comparison",
        "format_version": FORMAT_VERSION,
        "criterion": options.criterion,
        "models": ranking.assign(**estimates),
        "best": None,
        "predictions": [],
    }
    if leaders:
        document["best"] = json_document(leaders[0], **analysis.interval_options(options))
        sections.append(analysis.parameter_section(leaders[0], document["best"]["summary"]))
        tables = thread_map(lambda fit: analysis.predictions(fit, options), leaders)
        by_model = dict(zip((fit.family.name for fit in leaders), tables, strict=True))
        document["predictions"] = pd.concat(by_model, names=["model"])
        caveat = "Each interval takes its model as true. Where close rivals disagree, allow for that too."
        sections.append(Section(document["predictions"].drop(columns="at"), "Predictions", [caveat]))
    return Report(sections, ranking, document)
