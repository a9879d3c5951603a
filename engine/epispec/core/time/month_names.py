"""The names of the months, and their abbreviations, in the main European languages."""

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
