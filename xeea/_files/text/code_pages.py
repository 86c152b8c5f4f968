"""Tell the national encoding of a table that is not UTF-8, by the words in its header.

A table has too little text for the statistics of letters by which libraries tell encodings apart.
"""

import re
import unicodedata

# Where several give the same words, the first is taken. UTF-8 may have a stray byte.
_CODE_PAGES = (
    "utf-8",
    *("cp1252", "cp1250", "cp1254", "cp1257", "cp1251", "koi8-u", "cp866", "cp1253", "cp1255"),
    *("cp1256", "cp874", "cp932", "euc_jp", "gb18030", "cp950", "cp949"),
    *("iso8859-2", "cp850", "cp852", "mac_roman"),
)
# Words for dates, stations and weather, in lower case. Noise spells none of them by chance.
_WORDS = re.compile(
    r"°[cf]\b|année|año|températ|précipit|precipitación|precipitação|höhe|nederbörd|nedbør"
    r"|srážk|zrážk|měsíc|průměr|miesiąc|dzień|średni|opadów|wartość|hőmérs|količin|precipitaț"
    r"|yağış|sıcaklık|yıl\b|kritulių|mėnuo|temperatūr|nokrišņ"
    r"|дата|год\b|рік\b|месяц|температур|осадк|опади|валеж|станци|значение"
    r"|ημερομην|έτος|θερμοκρασ|βροχ|תאריך|שנה|טמפרטור|גשם|تاريخ|سنة|حرارة|مطر"
    r"|วันที่|อุณหภูมิ|ฝน|สถานี"
    r"|年月|日付|日時|年度|気温|降水|雨量|地点|観測|平均|最高|最低|流量|水位|風速"
    r"|日期|时间|時間|年份|气温|氣溫|温度|溫度|站点|測站|风速"
    r"|일시|날짜|년도|연도|기온|강수|지점|평균|유량"
    r"|(?<![^\s,;\"])[年년](?![^\s,;\"])"
)
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
# Western text has no such run of accented letters and signs, but other scripts read as it do.
_GARBLED = re.compile(r"([^\0-\x7f])(?!\1)[^\0-\x7f]{3}")
_SAMPLED_LINES = 200
_SAMPLED_BYTES = 4_000  # of each line


def likely_code_pages(content: bytes, column: str | None) -> list[str]:
    """The encodings in which a table's bytes show ``column`` or known words, the best first."""
    sample = _lines_beyond_ascii(content)
    wanted = _folded(column or "")
    scores = {}
    for encoding in _CODE_PAGES:
        text = _folded(sample.decode(encoding, "replace"))
        has_column = not wanted.isascii() and wanted in text
        scores[encoding] = has_column, len(set(_WORDS.findall(text)))
    likely = (encoding for encoding in scores if any(scores[encoding]))
    return sorted(likely, key=scores.__getitem__, reverse=True)


def looks_garbled(content: bytes) -> bool:
    """Whether a table's text turns into nonsense when it is read as Windows-1252."""
    return bool(_GARBLED.search(_lines_beyond_ascii(content).decode("cp1252", "replace")))


def _folded(text: str) -> str:
    """Text in lower case, and with signs such as ℃ spelled out."""
    return unicodedata.normalize("NFKC", text).lower()


def _lines_beyond_ascii(content: bytes) -> bytes:
    """The first lines of a file that hold anything but ASCII, cut short if they are long."""
    lines: list[bytes] = []
    position = 0
    while len(lines) < _SAMPLED_LINES and (match := _NOT_ASCII.search(content, position)):
        start = max(content.rfind(b"\n", position, match.start()) + 1, position, match.start() - 80)
        lines.append(content[start : start + _SAMPLED_BYTES].partition(b"\n")[0])
        position = start + len(lines[-1])
    return b"\n".join(lines)
