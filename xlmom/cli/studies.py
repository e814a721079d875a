"""The commands that build a study, from its files to its report."""

from argparse import Namespace
from pathlib import Path

from xlmom.cli import console, study_file
from xlmom.cli.arguments import topics_of
from xlmom.language import say, speaking
from xlmom.study import analysis, inputs
from xlmom.study.study import is_folder
from xlmom.study.topics import create_topics

_MOST_NAMED = 16


def run(arguments: Namespace) -> None:
    """Run ``demo``, ``fit``, ``regional``, ``atlas`` or ``flows``."""
    given, command = dict(vars(arguments)), arguments.command
    if command == "demo":
        given["clip"] = arguments.clip or "Paraná"
    out = arguments.out or {"flows": None, "demo": Path("demo")}.get(command, Path("results"))
    folder = out if out and (command != "flows" or is_folder(out)) else None
    topics = create_topics(topics_of(command), given)
    options = topics[0].options
    if folder:
        options.study_file = study_file.describe_study(arguments, folder)
        analysis.check_outputs(folder, topics)
    elif out:
        inputs.spare_inputs(options, [out])

    with console.use_scheduler(options.scheduler), speaking(options.language):
        study = analysis.study_files(topics, console.announce)
        console.announce("writing")
        if folder:
            names = study.write(folder)
        elif out:
            study.write_file(out)
            names, folder = [out.name], out.parent
        if options.format == "csv":
            console.show_csv(study.main.table())
            return
        console.show_study(study)
        if folder:
            listed = ", ".join(names[:_MOST_NAMED])
            if more := names[_MOST_NAMED:]:
                listed += say(" and {count:,} more", count=len(more))
            console.show("", say("Wrote {names} to {folder}", names=listed, folder=folder))
