"""A small, synthetic NEWAVE deck, from July 2030 to December 2031 and one post-study year.

    ALTO (lake, SE) ─ twin ─▶ MEIO (run-of-river, NE) ─▶ FOZ (NE, new in 2031) ─▶ sea
    FORA (not considered) ─▶ MEIO

Its figures are round, so that the tests can work out each result by hand.
"""

# ruff: noqa: E501 (a record of fixed columns reads best on one line)
import struct

import numpy as np

YEARS = 2030, 2031
HEADING = "heading\nXXXX\n"
GENERAL = {
    2: 1,
    3: 2,
    4: 1,
    5: 7,
    6: 2030,
    7: 0,
    8: 1,
    17: 20,
    20: "1999   0",
    21: 1,
    25: "12.0",
    32: 1,
    33: "   2    2",
    36: 1,
    39: 1,
    40: 1,
    42: 1,
    46: 1,
    50: 1,
    54: 1,
    56: 1,
    60: 1,
    63: 1,
    78: 1,
    86: 1,
    87: 1,
    98: 1,
}
"""By line of DGER.DAT, from 0. The others are 0."""


def general(changes=None):
    entries = GENERAL | (changes or {})
    lines = [f"{'ENTRY':21}{entries.get(k, 0):>4}" for k in range(1, 104)]
    return "\n".join(["Synthetic deck", *lines]) + "\n"


def months(value, width, start=1, form=""):
    values = np.resize(value, 12)
    return "".join(
        " " * width if m < start else f"{values[m - 1]:{width}{form}}" for m in range(1, 13)
    )


def yearly(first, second, post=None):
    """The months before the study are blank, as in published decks."""
    rows = [f"2030  {months(first, 8, 7, '.0f')}", f"2031  {months(second, 8, 1, '.0f')}"]
    return "\n".join(rows + ([] if post is None else [f"POS   {months(post, 8, 1, '.0f')}"])) + "\n"


def factors(*blocks):
    rows = [
        f"   {year if k == 0 else '':4}{months(x, 7, form='.4f')}"
        for year in YEARS
        for k, x in enumerate(blocks)
    ]
    return "\n".join(rows) + "\n"


SISTEMA = f""" PATAMAR DE DEFICIT
 NUMERO DE PATAMARES DE DEFICIT
 XXX
   2
 CUSTO DO DEFICIT
{HEADING}\
   1 SE          0 1000.00 2000.00 0000.00 0000.00 0.100 0.900 0.000 0.000
   2 NE          0 1000.00 2000.00 0000.00 0000.00 0.100 0.900 0.000 0.000
  11 HUB         1
 999
 LIMITES DE INTERCAMBIO
{HEADING}\
   1  11               0
{yearly(100, 120)}
{yearly(50, 60)}\
   2  11               0
{yearly(200, 200)}
{yearly(0, 80)}\
 999
 MERCADO DE ENERGIA TOTAL
{HEADING}\
   1
{yearly(400, 420, 440)}\
   2
{yearly(100, 100, 100)}\
 999
 GERACAO DE USINAS NAO SIMULADAS
{HEADING}\
   1    1  PCH
{yearly(10, 10)}\
   2    1  PCH
{yearly(20, 20)}\
   2    2  EOL
{yearly(40, 100)}\
 999
"""
DURATIONS = "".join(
    f"{year}{months(0.25, 8, form='.4f')}\n    {months(0.75, 8, form='.4f')}\n" for year in YEARS
)
PATAMAR = f""" NUMERO DE PATAMARES
 XX
  2
ANO   DURACAO MENSAL DOS PATAMARES DE CARGA
{HEADING}{DURATIONS}\
 SUBSISTEMA
 XXX
    ANO                       CARGA(P.U.DEMANDA MED.)
   XXXX
   1
{factors(1.3, 0.9)}   2
{factors(1, 1)}9999
 SUBSISTEMA
   A ->B
 XXX XXX
                             INTERCAMBIO(P.U.INTERC.MEDIO)
 X.XXXX
   1  11
{factors(0.7, 1.1)}  11   1
{factors(1, 1)}   2  11
{factors(1, 1)}  11   2
{factors(1, 1)}9999
 SUBSISTEMA BLOCO DE USINAS NAO SIMULADAS
 XXX XXX
    ANO                       BLOCO DE USINAS NAO SIMULADAS (P.U. MONTANTE MED.)
   XXXX
   1   1
{factors(1, 1)}   2   1
{factors(1, 1)}   2   2
{factors(0.4, 1.2)}9999
"""
PLANTS = [
    (1, "ALTO", 1, 0, 1, 50, "EX", 1),
    (2, "MEIO", 2, 3, 3, 0, "EE", 1),
    (3, "FOZ", 3, 0, 3, 0, "NE", 0),
    (4, "FICT.ALTO", 1, 5, 3, 50, "EX", 1),
    (5, "FORA", 4, 2, 3, 0, "NC", 0),
]
CONFHD = HEADING + "".join(
    f" {code:4} {name:12} {station:4}  {below:4} {region:4} {full:6.2f} {status:>4}   {changed:4}     1999     2028\n"
    for code, name, station, below, region, full, status, changed in PLANTS
)
MODIF = """ P.CHAVE  MODIFICACOES E INDICES
 XXXXXXXX XXXXXXXXXXXXXXXXXXXXX
 USINA    1                                 ALTO
 VOLMIN   200.0 'h'
 VAZMIN   20
 VAZMINT   9 2030   30.00
 VAZMINT   1  POS   25.00
 VMAXT    11 2031  80.000 '%'
 VMINT     7 2030  300.00 'h'
 CFUGA     1 2031   10.00
 TURBMAXT  3 2031  100.00
 TURBMINT  3 2031   10.00
 VAZMAXT   7 2030  900.00
 CDESVIO   3  15.0
 VMINP     7 2030  10.000 '%'
 USINA    2                                 MEIO
 NUMCNJ   1
 NUMMAQ   1  1
 PRODESP  0.008
 TEIF     0.0
 IP       0.0
 PERDHIDR 2.0
 POTEFE   50.0  1
 CMONT     8 2030   62.00
 COEFEVAP 31  7
 VOLCOTA  52.0 0.0 0.0 0.0 0.0
 COTAREA  4.0 0.0 0.0 0.0 0.0
 USINA    4                                 FICT.ALTO
 VOLMAX   55.000 '%'
"""
EXPH = f"""heading
{HEADING}\
   2 MEIO                                   10/2030   50.0   2  1
9999
   3 FOZ          11/2030       2     50.0
                                             3/2031   30.0   1  1
9999
"""
TERM = HEADING + "".join(
    f" {code:3} {name:12}  {power:4}. {factor:3}.  {forced:6.2f} {planned:6.2f}{months(least, 7, form='.2f')}{later:7.2f}\n"
    for code, name, power, factor, forced, planned, least, later in [
        (1, "CARVAO", 200, 100, 10, 20, 30, 40),
        (2, "GAS", 100, 50, 0, 0, 5, 5),
        (3, "GNL", 100, 100, 0, 0, 0, 0),
        (4, "VELHA", 100, 100, 0, 0, 0, 0),
    ]
)
FILES = {
    "dger": general(),
    "sistema": SISTEMA,
    "patamar": PATAMAR,
    "ree": f"heading\n{HEADING}   1 SUDESTE        1\n   3 NORDESTE       2\n 999\n",
    "confhd": CONFHD,
    "modif": MODIF,
    "exph": EXPH,
    "dsvagua": HEADING
    + "".join(
        f"{year}  {code:3}{months(flow, 7, form='.2f')}    1\n"
        for code, flow in [(1, -2), (1, -1), (2, 4), (4, -3)]
        for year in YEARS
    )
    + "9999\n",
    "vazpast": f"heading\n{HEADING}"
    + "".join(
        f" {k:4} {'':11}{months(k * (50.0 + np.arange(1, 13)), 10, form='.2f')}\n"
        for k in (1, 2, 3)
    ),
    "conft": HEADING
    + "".join(
        f" {code:4} {name:12}   {bus:4}     {status}   {code:4}\n"
        for code, name, bus, status in [
            (1, "CARVAO", 1, "EX"),
            (2, "GAS", 2, "EE"),
            (3, "GNL", 1, "EX"),
            (4, "VELHA", 1, "NE"),
        ]
    ),
    "term": TERM,
    "clast": HEADING
    + "".join(
        f" {k:4} {'CLASSE':12} {'Gas':10} {100 * k:7.2f} {110 * k:7.2f}\n" for k in range(1, 5)
    )
    + f" 9999\n{HEADING}    1     90.00  08 2030  09 2030  CARVAO\n",
    "expt": f"""{HEADING}\
   2 POTEF    80.00  9 2030
   2 FCMAX   100.00  1 2031
   2 GTMIN    10.00  1 2031  6 2031
   2 TEIFT    25.00 12 2031
   2 IPTER    50.00  2 2031  2 2031
""",
    "manutt": f"{HEADING}13EMPRESA          1CARVAO            1 16092030  46    100.00\n",
    "adterm": f"{HEADING}    3  GNL           2\n{'':22}{70:12.2f}{60:12.2f}\n{'':22}{0:12.2f}{0:12.2f}\n 9999\n",
    "c_adic": f"{HEADING}   1  SE\n{yearly(10, 10, 20)}   1  SE\n{yearly(-10, 20, 20)} 999\n",
    "agrint": f"""heading
{HEADING}\
   1   1  11  1.0000
   1   2  11  0.5000
 999
LIMITES POR GRUPO
{HEADING}\
   1   7 2030  8 2030     90.     -1.             ENVIO
   1  12 2031             70.     75.             ENVIO
 999
""",
    "re": f"{HEADING}  1     1   2\n999\n{HEADING}  1  8 2030  9 2030 2          120.00 LINHA\n999\n",
    "ghmin": f"{HEADING}  1   8 2030  0    20.0\n  1   8 POS   1    15.0\n999\n",
    "penalid": f"{HEADING} DESVIO        2100.00\n VAZMIN        1800.00                1\n",
    "cvar": "VALORES CONSTANTE NO TEMPO\n       ALF.x  LBD.x\n        25.0   35.0\n"
    + "".join(
        f"VALORES DE {name} VARIAVEIS NO TEMPO\n       JAN.X\n"
        + "".join(f"{year:5}{months(value, 7, form='.1f')}\n" for year in (*YEARS, "POS"))
        for name, value in (("ALFA", 10), ("LAMBDA", 20))
    ),
    "curva": f""" XXX XXX XXX
   1  11   1
{HEADING}\
   1       1500.00
 999
 CURVA DE SEGURANCA (EM % DE EARMX)
{HEADING}\
   1
2030 {months(20, 6, form=".1f")}
2031 {months(30, 6, form=".1f")}
9999
""",
    "loss": f"FAT. PERDA INTERLIGACAO\n XXXX\n 0001 0011\n      2030   {' .0200' * 6}{' .0400' * 6}\n 9999\n",
    "selcor": "Not read.\n",
}


def registered(name, least, most, level, machines, power, flow, **others):
    """A record of HIDR.DAT, by the byte offsets of its fields."""
    keys = {"slope": 0.0, "specific": 0.01, "loss": 0.0, "forced": 0.0, "planned": 0.0} | others
    record = bytearray(792)
    record[736:787] = b" " * 51
    fields = [
        (0, "12s", name.ljust(12).encode()),
        (40, "2f", least, most),
        (64, "2f", level, keys["slope"]),
        (84, "2f", -90.0, 1.0),
        (104, "12i", *[keys.get("evaporation", 0)] * 12),
        (152, "2i", 1, machines),
        (176, "f", power),
        (516, "i", flow),
        (536, "2f", keys["specific"], keys["loss"]),
        (708, "i", 5),
        (724, "2fi", keys["forced"], keys["planned"], keys.get("loss_kind", 2)),
        (787, "fc", most, b"M" if keys["slope"] else b"D"),
    ]
    for offset, form, *values in fields:
        struct.pack_into("<" + form, record, offset, *values)
    return bytes(record)


HIDR = b"".join(
    [
        registered(
            "ALTO",
            100,
            1200,
            93,
            2,
            150,
            100,
            slope=0.01,
            loss=10,
            loss_kind=1,
            forced=10,
            planned=20,
            evaporation=62,
        ),
        registered("MEIO", 30, 40, 40, 3, 10, 100, forced=50, planned=50),
        registered("FOZ", 52.704 * 2, 52.704 * 2, 20, 1, 30, 300),
        registered("FICT.ALTO", 100, 1200, 93, 0, 0, 0, slope=0.01, specific=0),
        registered("FORA", 1, 1, 20, 1, 30, 300),
        *[registered("", 0, 0, 0, 0, 0, 0)] * 315,
    ]
)


def natural_flows():
    """Indexed [month, station − 1], for 1999 to 2030. FOZ gains a steady 7 m³/s."""
    rng, flows = np.random.default_rng(0), np.zeros((32 * 12, 320), "<i4")
    flows[:360, 0] = rng.gamma(6, 15, 360) + 5
    flows[:360, 1] = flows[:360, 0] + rng.gamma(4, 10, 360).astype(int) + 1
    flows[:360, 2] = flows[:360, 1] + 7
    return flows


def write_deck(folder, **changes):
    """A change is a file's whole content, a pair of old and new text, or None to leave it out.

    A name without an ending is that of a .DAT file.
    """
    folder.mkdir(exist_ok=True)
    for name, content in (
        FILES
        | {"hidr": HIDR, "vazoes": natural_flows().tobytes()}
        | {name: x for name, x in changes.items() if not isinstance(x, tuple)}
    ).items():
        if isinstance(change := changes.get(name), tuple):
            assert change[0] in content
            content = content.replace(*change, 1)
        if content is not None:
            data = (
                content.replace("\n", "\r\n").encode("latin-1")
                if isinstance(content, str)
                else content
            )
            (folder / (name if "." in name else f"{name}.dat".upper())).write_bytes(data)
    return folder
