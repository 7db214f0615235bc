"""`jaxsurv fit`."""

import argparse
import warnings
from typing import Any

import jaxsurv as js
from jaxsurv._lazy import pd
from jaxsurv.cli import analysis, inputs, output
from jaxsurv.cli.output import Report, Section
from jaxsurv.text.export import json_document

_STATUS_WARNING = r".*\b(boundary|no_maximum|flat|failed|unreliable)\. "


def add_parser(commands: Any) -> argparse.ArgumentParser:
    summary = "fit a family to the lifetimes in a file"
    parser = commands.add_parser(
        "fit",
        help=summary,
        description=summary.capitalize() + ".",
        usage="%(prog)s FILE --family NAME [options]",
    )
    parser.add_argument(
        "--family", required=True, metavar="NAME", help="such as weibull or 'cure(lognormal)'"
    )
    parser.add_argument(
        "--start", type=_values, metavar="VALUES", help="run from this point alone: shape=2,scale=100"
    )
    parser.add_argument(
        "--gof",
        action="store_true",
        help="add goodness-of-fit statistics, with p-values if --resamples is given",
    )
    inputs.add_input_options(parser)
    analysis.add_analysis_options(parser, "wald, or credible for bayes")
    add = parser.add_argument_group("regression").add_argument
    add(
        "--formula",
        action="append",
        metavar="TEXT",
        help="'scale ~ age + sex', with a parameter, aft or ph on the left (aft if none); repeatable. "
        "A formula is Python code and is run as such",
    )
    add("--missing", choices=["raise", "drop"], help="what to do with a row that lacks a covariate")
    add("--collinear", choices=["raise", "drop"], help="what to do with a column that others determine")
    add("--cluster", metavar="COLUMN", help="sandwich errors over the groups of rows that it marks")
    output.add_output_options(parser)
    return parser


def run(options: argparse.Namespace) -> int:
    _check_combination(options)
    output.check_destinations(options)
    family, method = js.family(options.family), analysis.chosen_method(options)
    with warnings.catch_warnings():
        # The report gives the status, so only other warnings are news.
        warnings.filterwarnings("ignore", _STATUS_WARNING, js.FitWarning)
        if options.formula:
            result: Any = _regress(family, method, options)
        else:
            result = js.fit(family, inputs.read_sample(options), method, start=options.start)
    output.deliver(_report(result, options), options)
    if result.status != "converged":
        output.tell(f"warning: the status is {result.status}, not converged.")
    if result.status == "failed":
        return 1
    if options.plot:
        analysis.save_plot(result, options)
    return 0


def _check_combination(options: argparse.Namespace) -> None:
    if not options.formula:
        if options.missing or options.collinear or options.cluster:
            raise ValueError("--missing, --collinear and --cluster are for a regression. Give --formula too.")
    elif analysis.asks_for_predictions(options) or options.plot:
        raise ValueError(
            "Predictions and --plot describe one distribution, and with --formula each row has its own. "
            "Use the result of jaxsurv.regress in Python."
        )


def _regress(family: Any, method: Any, options: argparse.Namespace) -> Any:
    formulas: dict[str, str] = {}
    for text in options.formula:
        left, tilde, right = text.partition("~")
        name = (left.strip() if tilde else "") or "aft"
        if name in formulas:
            raise ValueError(f"There are two formulas for {name}. Join them with +.")
        formulas[name] = (right if tilde else left).strip()
    return js.regress(
        family,
        options.file,
        formulas=formulas,
        method=method,
        start=options.start,
        missing=options.missing or "raise",
        collinear=options.collinear or "raise",
        cluster=options.cluster,
        **inputs.reading_options(options),
    )


def _report(result: Any, options: argparse.Namespace) -> Report:
    settings = analysis.interval_options(options)
    document = json_document(result, **settings)
    sections = [analysis.parameter_section(result, document["summary"])]
    if analysis.asks_for_predictions(options):
        document["predictions"] = analysis.predictions(result, options)
        doubtful = result.status not in ("converged", "boundary")
        notes = [f"The status is {result.status}, so do not rely on these."] * doubtful
        sections.append(Section(document["predictions"].drop(columns="at"), "Predictions", notes))
    if options.gof:
        document["gof"] = result.gof(resamples=options.resamples, seed=options.seed or 0)
        sections.append(_gof_section(document["gof"]))
    table = pd.concat([section.table for section in sections]).rename_axis("quantity")
    return Report(sections, table.assign(status=result.status), document)


def _gof_section(gof: dict[str, float]) -> Section:
    names = [name for name in gof if not name.endswith("_pvalue")]
    table = pd.DataFrame({"value": [gof[name] for name in names]}, pd.Index(names, name="statistic"))
    if len(names) < len(gof):
        table["pvalue"] = [gof[f"{name}_pvalue"] for name in names]
    return Section(table, "Goodness of fit", ["Smaller is better. NaN: it does not apply to these data."])


def _values(text: str) -> dict[str, float]:
    try:
        return {name.strip(): float(value) for name, value in (pair.split("=") for pair in text.split(","))}
    except ValueError:
        raise argparse.ArgumentTypeError(f"must be like shape=2,scale=100, got {text!r}") from None
