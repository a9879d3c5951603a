"""The names of the months, and their abbreviations, in the main European languages."""

import re
import unicodedata

_LANGUAGES = {
    "English": "january february march april may june july august september october november december",
    "French": "janvier février mars avril mai juin juillet/juill août septembre octobre novembre décembre",
    "German": "januar/jänner februar märz/maerz/mrz april mai juni juli august september oktober november dezember",
    "Spanish": "enero febrero marzo abril mayo junio julio agosto septiembre/setiembre octubre noviembre diciembre",
    "Italian": "gennaio febbraio marzo aprile maggio giugno luglio agosto settembre ottobre novembre dicembre",
    "Portuguese": "janeiro fevereiro março abril maio junho julho agosto setembro outubro novembro dezembro",
    "Dutch": "januari februari maart/mrt april mei juni juli augustus september oktober november december",
    "Nordic": "januar februar mars/marts april maj juni juli augusti september oktober november desember",
    "Romanian": "ianuarie februarie martie aprilie mai iunie iulie august septembrie octombrie noiembrie decembrie",
    "Russian": "января февраля марта апреля мая/май июня июля августа сентября октября ноября декабря",
}
_READ_IN_FULL = {
    "Polish": "stycznia lutego marca kwietnia maja czerwca lipca sierpnia września października listopada grudnia",
    "Czech": "ledna února března dubna května června července srpna září října listopadu prosince",
    "Finnish": "tammikuuta helmikuuta maaliskuuta huhtikuuta toukokuuta kesäkuuta heinäkuuta elokuuta syyskuuta "
    "lokakuuta marraskuuta joulukuuta",
}
"""Their abbreviations are other months elsewhere, as 'lip' and 'lis' are in Croatian."""
_AMBIGUOUS = "jui"


def _names_of(month: int) -> tuple[str, ...]:
    full = [name for names in _LANGUAGES.values() for name in names.split()[month].split("/")]
    names = {*full, *(name[:length] for name in full for length in (3, 4))} - {_AMBIGUOUS}
    names |= {months.split()[month] for months in _READ_IN_FULL.values()}
    unaccented = {unicodedata.normalize("NFD", name).encode("ascii", "ignore").decode() for name in names} - {""}
    return tuple(sorted(names | unaccented))


BY_MONTH = tuple(map(_names_of, range(12)))
"""In lower case, from January."""
NAME, YEAR = "([^-_/., 0-9]+)", "(1[5-9][0-9]{2}|20[0-9]{2})"
NAMED_MONTH = f"^({NAME}[.,]?[-_/ ]?{YEAR}|{YEAR}[-_/ ]?{NAME}[.]?)$"
"""The pattern of a word beside a year. The 17 of Sep 17 could be a day, and MAR1001 is a code, so neither matches."""
MONTH_NUMBERS = {name: month for month, names in enumerate(BY_MONTH, 1) for name in names}
"""The number, from 1, of each name."""


def standard_label(label: str) -> str:
    """Turns a month that is named, as in Sep 2017 or 2017 September, into 2017-09. Other labels stay as they are."""
    match = re.match(NAMED_MONTH, label.lower())
    month = match and MONTH_NUMBERS.get(match[2] or match[5])
    return f"{match[3] or match[4]}-{month:02}" if match and month else label
