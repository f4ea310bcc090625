"""Words that tell names from categories. Given names that are also places or plain words are left out."""

import re

_GIVEN = """
aarav abdul abdullah adam ahmad ahmed aisha alan albert alejandro alessandro alex alexander ali alice amanda amelia
amir amit amy ana andrea andreas andrew andrzej angela anil ann anna anne anthony antonio ashley barbara benjamin
betty brandon brenda brian camille carlos carmen carol catherine charles chloe chris christina christine
christopher cynthia daniel david deborah debra dennis diana diego dmitri donald donna dorothy edward elena
elizabeth emily emma eric erik eva fatima fernando francesca francesco francisco frank gabriel gary george
giovanni giulia giuseppe gregory hannah hans harry hassan heather helen henry hiroshi hussein ibrahim ingrid
isabel isabella ivan jack jacob james jan jane janet jason javier jean jeffrey jennifer jeremy jessica joan joao
johan john jonathan jorge jose joseph joshua juan julia julie justin karen karl katarzyna katherine kathleen kelly
kenneth kevin kimberly klaus larry lars laura lauren lena leon liam linda lisa luca lucas lucia lucy luis lukas
manuel marco margaret maria marie mario mark marta martin mary maryam matthew megan mehmet melissa mia michael
michelle miguel mohamed mohammad mohammed monica muhammad mustafa nancy natalia nathan nicholas nicolas nicole
noah olga oliver olivia omar pablo pamela patricia patrick paul pedro peter petra pierre piotr priya rachel rafael
rahul rajesh raymond rebecca richard robert roberto ronald rosa ruth ryan samantha samuel sandra sara sarah scott
sergei sharon shirley simon sofia sophia sophie stefan stephanie stephen steven sunil susan sven tatiana teresa
thomas timothy tomasz tyler ursula vladimir walter wei william wolfgang yuki yusuf zainab zoe
aino chiara dimitra elif emre giorgos hugo jonas juha jukka mikko olli pavel sanna sean tiina
أحمد احمد إبراهيم حسن حسين خالد زينب سارة عائشة عبد علي عمر فاطمة ليلى محمد محمود مريم نور يوسف
"""
GIVEN_NAMES = frozenset(_GIVEN.split())
# Chinese, Korean and Japanese names have no spaces or capitals, but a few family names start most of them.
FAMILY_NAMES = re.compile(
    "[王李张張刘劉陈陳杨楊黄黃赵趙吴吳周徐孙孫马馬朱胡郭何林罗羅郑鄭梁谢謝宋唐许許韩韓冯邓曹彭曾]"
    " ?[\u4e00-\u9fff]{1,2}"
    "|[김이박최정강조윤장임한오서신권황안송류홍] ?[가-힣]{2}(?<![시군구동읍면도])"
    "|(佐藤|鈴木|高橋|田中|伊藤|渡辺|山本|中村|小林|加藤|吉田|山田|佐々木|松本|井上|木村)[ \u3000]?\\w{1,3}"
)
TITLES = frozenset({"dr", "mr", "mrs", "ms", "miss", "mx", "prof", "herr", "frau", "mme", "sra"})

# Words of answers and classifications, that hardly anyone is called.
_PLAIN = """
account african agree american and applicable asian assistant at bad bank cancelled card care cash centre city
class college council county credit degree department disagree district east education employed engineer
european full general grade group health high higher home hospital house in insurance island known level low lower
manager married medium mixed more never no none north not nurse of off office on only or other over owned paid
part plan primary private public region rent rented school secondary self service services single social south
state strongly support technician the time to under united university unknown upper very with work worker yes
"""
PLAIN_WORDS = frozenset(_PLAIN.split())
