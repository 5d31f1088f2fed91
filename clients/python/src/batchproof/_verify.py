"""`verify` and `radius`: from a model and its inputs to the results, in one call."""

from collections.abc import Callable, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, Unpack

from batchproof._arrays import is_frame
from batchproof._audit import audit
from batchproof._columns import in_columns_order
from batchproof._data import ends_option, gather, write
from batchproof._display import Display
from batchproof._errors import checking_arguments, invalid
from batchproof._export import model_of, second_model_of
from batchproof._frames import integer_columns, with_words
from batchproof._options import Options, Radii, given_options, library_options, radii_option
from batchproof._results import Bracket, Verdict
from batchproof._run import Run, result_of, row_of, unpacked
from batchproof._session import Event, shared_session


@checking_arguments
def verify(
    model: object,
    inputs: object,
    labels: object = None,
    *,
    epsilon: Radii | None = None,
    progress: bool = True,
    on_verdict: Callable[[Verdict], object] | None = None,
    **options: Unpack[Options],
) -> Run[Verdict]:
    """For each input, proves that no change of up to `epsilon` alters its class, or finds one that does.

    `property` asks another question, such as whether a regression stays `near` its value.

    `model` is the path of an ONNX file, a PyTorch module or `ExportedProgram`, or a fitted scikit-learn
    estimator. `inputs` is an array, a tensor, a DataFrame, a Dataset, a DataLoader or a path. `labels` may
    name a DataFrame's column. With no labels at all, the model's own predictions are verified.

    In a table, text stays as it is unless `any_` names it, and integer and boolean columns stay whole.

    8-bit pixels are divided by 255, and images stay in [0, 1]. A DataFrame, or the input of a scikit-learn
    model, is taken as it is. `epsilon` is in those units, before `mean` and `std`. Whatever is inferred is
    told in a `BatchproofNote`. `on_verdict` is given each new result as it is decided.
    """
    radii = {} if epsilon is None else {"epsilon": epsilon}
    return _run("verify", model, inputs, labels, radii, options, progress=progress, on_result=on_verdict)


@checking_arguments
def radius(
    model: object,
    inputs: object,
    labels: object = None,
    *,
    max_epsilon: Radii,
    progress: bool = True,
    on_verdict: Callable[[Bracket], object] | None = None,
    **options: Unpack[Options],
) -> Run[Bracket]:
    """For each input, finds the largest ε proved and the smallest refuted. It takes what `verify` takes.

    The two are `tolerance` apart at most, which is a hundredth of `max_epsilon` by default.
    """
    radii = {"max_epsilon": max_epsilon}
    return _run("radius", model, inputs, labels, radii, options, progress=progress, on_result=on_verdict)


def _run(
    command: str,
    model: object,
    inputs: object,
    labels: object,
    radii: Mapping[str, Radii],
    options: Mapping[str, Any],
    *,
    progress: bool,
    on_result: Callable[[Any], object] | None,
) -> Run[Any]:
    if on_result is not None and not callable(on_result):
        raise invalid(f"on_verdict: expected a function, but got {type(on_result).__name__}")
    options = given_options(options)
    with (
        shared_session() as session,
        session.scratch() as scratch,
        closing(Display(command, progress=progress)) as display,
    ):
        data = gather(inputs, labels, options, scratch)
        taken = model_of(model, data, options, scratch / "model.onnx")
        exports = [taken.export] if taken.export else []
        if "against" in options:
            second = second_model_of(taken, options, scratch)
            options["against"] = second.keywords["model"]
            exports += [second.export] if second.export else []
        given = in_columns_order({**options, **radii}, data.inputs, taken.data.inputs)
        given.pop("transform", None)
        given |= {name: radii_option(name, given[name], data.shape, scratch) for name in radii}
        for name in given.keys() & {"lower", "upper"}:
            given[name] = ends_option(name, given[name], data.inputs, scratch)
        if is_frame(data.inputs):
            given["integer_columns"] = integer_columns(data.inputs)
        # An export was made for all the columns that are left, so none of them is a label.
        written = write(taken.data, scratch, may_hold_labels=not taken.export)
        keywords = {**written, **taken.keywords, **given}

        def on_event(event: Event) -> None:
            if event["event"] == "note":
                display.note(session.in_users_words(event["text"]))
            elif event["event"] == "progress":
                display.advance(event["inputs"], event["counts"])
            elif event["event"] == "result" and on_result:
                on_result(result_of(row_of(event["line"], event["inputShape"])))
            elif event["event"] == "audit":
                points = unpacked(event["points"]).reshape(len(event["claims"]), -1)
                points = with_words(points, event.get("words"))
                refusals = (audit(export, points, event["claims"]) for export in exports)
                session.send({"refusal": next(filter(None, refusals), None)})

        call = {"command": command, "options": library_options(keywords), "scratch": str(scratch)}
        answer = session.ask({**call, "isExport": bool(exports), "streams": bool(on_result)}, on_event)
        out = Path(options["out"]).resolve() if "out" in options else None
        return Run(answer, out or scratch / "results", out, inputs if is_frame(inputs) else None)
