"""The code lists of a study in full, and its sentences on records dated after entry."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import zip_longest

from epispec.core.text.sentences import joined, say
from epispec.core.text.wording import join_words
from epispec.report.blocks import Block, Heading, OmittedTable, Paragraph
from epispec.report.tables.grid import text_table
from epispec.report.view import View
from epispec.results.study import StudyInfo

_MOST_ROWS, _IN_PARAGRAPH = 500, 100
"""A longer list is printed as running text, since its table would fill tens or hundreds of pages."""


def code_lists(study: StudyInfo) -> Iterator[Block]:
    """A table of each code list with its terms, as item 7.1 of the RECORD statement asks."""
    if not study.code_lists:
        return
    yield Heading(say("related_rows.heading"))
    has_stems = any(code.endswith("*") for info in study.code_lists for code in info.codes)
    sentences = [say("related_rows.compared"), say("related_rows.wildcard") if has_stems else ""]
    yield Paragraph(joined([*sentences, *unmatched_lists(study)]))
    headers = say("related_rows.code"), say("related_rows.term")
    for info in study.code_lists:
        caption = say("related_rows.caption", variables=join_words(info.defines), file=info.file, count=len(info.codes))
        rows = list(zip_longest(info.codes, info.terms, fillvalue=""))
        table = text_table("code_list", caption, headers, rows, optional=headers[1])
        if len(rows) <= _MOST_ROWS:
            yield table
            continue
        yield OmittedTable(say("related_rows.run_on", caption=caption), partial(replace, table))
        entries = [f"{code} ({term})" if term else code for code, term in rows]
        yield from (Paragraph("; ".join(entries[at : at + _IN_PARAGRAPH])) for at in range(0, len(rows), _IN_PARAGRAPH))


def unmatched_lists(study: StudyInfo) -> list[str]:
    """A sentence for each code list that matches no record."""
    return [say("related_rows.matches_nothing", file=info.file) for info in study.code_lists if info.matches_nothing]


def after_entry_sentences(views: Sequence[View], *, unintended: bool = False) -> list[str]:
    """Sentences on the variables and steps that use records dated after entry, or only on the `unintended` ones."""
    sentences: list[str] = []
    for view, use in ((each, use) for each in views for use in each.info.after_entry):
        # Without its count, an exposure that was not allowed affected nobody, or the run would have been refused.
        is_harmless = use.persons == 0 or (use.persons is None and use.role == "exposure")
        if unintended if use.allowed else is_harmless:
            continue
        labels = {variable.name: variable.label for variable in view.info.variables}
        subject = say(f"related_rows.role_{use.role}", name=labels.get(use.name) or use.name)
        if use.persons is None:
            sentences.append(
                say("related_rows.may_depend" if use.allowed else "related_rows.could_depend", subject=subject)
            )
        elif use.persons:
            where = "related_rows.depends_in" if views[1:] else "related_rows.depends"
            sentences.append(say(where, subject=subject, count=use.persons, analysis=view.title))
        else:
            sentences.append(say("related_rows.did_not_depend", subject=subject))
        if use.role == "exposure" and use.persons != 0:
            sentences.append(say("related_rows.immortal_time", subject=subject))
    return list(dict.fromkeys(sentences))
