"""The diagnostics of an analysis's propensity scores, and the sentences on them."""

from collections.abc import Iterator

from epispec.core.disclosure_rule import is_withheld
from epispec.core.text.literals import number_label
from epispec.core.text.sentences import say
from epispec.core.text.wording import join_words, quote_names
from epispec.report.balance_view import AFTER, STAGES, BalanceView, all_balances, main_balances
from epispec.report.blocks import Block, Paragraph
from epispec.report.figures import balance as figures
from epispec.report.tables.balance import balance_tables, largest_text, sizes_table
from epispec.report.view import View
from epispec.results.study import Findings


def balance_blocks(view: View, *, tables_only: bool = False) -> Iterator[Block | None]:
    """The tables and figures of balance, overlap and weights."""
    main = main_balances(view)
    yield from balance_tables(view)
    yield sizes_table(list(all_balances(view)))
    for balance in () if tables_only else main:
        yield from (figures.love_plot(balance), figures.overlap_plot(balance), figures.weights_plot(balance))
    if main and not tables_only and view.disclosure and view.disclosure.conceals:
        yield Paragraph(say("balance.histograms_suppressed"))


def leading_balance(view: View, method: str | None = None) -> BalanceView | None:
    """The diagnostics of a method, or of the whole analysis, if it fitted only one score in the broadest group."""
    own = [balance for balance in main_balances(view) if method in (None, balance.first.name)]
    return own[0] if len(own) == 1 else None


def balance_sentences(balance: BalanceView | None) -> Iterator[str]:
    """The numbers matched or the effective sample sizes, and the largest standardised differences."""
    if not balance:
        return
    term = "matched" if balance.model.matches else "effective_sample_size"
    if all(balance.at[term, level].estimate for level in balance.levels):
        sizes = [balance.whole(term, level) for level in balance.levels]
        if balance.model.matches:
            total = balance.whole("persons", balance.levels[1])
            # Rounded counts may be equal although some were not matched.
            is_all = total == sizes[1] and not (balance.view.disclosure and balance.view.disclosure.round)
            id = "balance.all_matched" if is_all else "balance.numbers_matched"
            yield say(id, total=total, exposed=sizes[1], unexposed=sizes[0])
        else:
            pairs = zip(sizes, balance.levels, strict=True)
            listed = join_words(say("balance.size_of_level", number=size, level=level) for size, level in pairs)
            yield say("balance.effective_sizes", sizes=listed)
    before, after = (balance.largest(ending, balance.rows) for ending in STAGES)
    if before is not None and after is not None:
        texts = {"before": largest_text(balance, before), "after": largest_text(balance, after)}
        yield say(f"balance.largest_{balance.how}", **texts)
        if any(is_withheld(record.notes) for record in balance.differences(AFTER, balance.rows)):
            yield say("balance.largest_of_published")


def unmet_sentences(findings: Findings) -> Iterator[str]:
    """Says which requirements on balance were not met, and what is therefore not shown."""
    titles = {info.id: info.title for info in findings.study.analyses}
    labels = {(method.analysis, method.name): method.label for method in findings.methods}
    for unmet in findings.unmet_balance:
        method, largest = labels[unmet.analysis, unmet.name], number_label(unmet.max_smd)
        yield say("balance.unmet", title=titles[unmet.analysis], method=method, largest=largest)
    if failing := {unmet.analysis for unmet in findings.unmet_balance}:
        yield say("balance.unmet_consequence", count=len(failing))
    if omitted := dict.fromkeys(id for unmet in findings.unmet_balance for id in unmet.omitted):
        yield say("balance.unmet_others", count=len(omitted), analyses=quote_names(omitted))
