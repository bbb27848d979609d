"""The words of the headings of feeders and profiles, by what they stand for, without accents.

English, German, French, Spanish, Portuguese, Italian, Dutch, Polish, Turkish, Indonesian, Russian
and Chinese; the words are model-written.
"""

from functools import lru_cache

from feederbench.readers.sheets.headings import UNITS, plain_words

_WORDS = {
    "FROM": """from fr frm f sending send sender se start starting begin beginning origin initial
        src first upstream parent head von anfang anfangs depart debut origine amont emetteur desde
        origen envio salida emisor inicio inicial origem partenza iniziale van od poczatkowy
        poczatek baslangic gonderen dari kirim asal начало начала начальныи от 首 起始 起 始 送""",
    "TO": """to t receiving receive receiver rec recv rc re ending destination dest target final dst
        second sink downstream child tail nach zu bis ziel vers arrivee fin aval recepteur extremite
        hasta hacia destino recibo llegada receptor recepcion para fim arrivo finale naar koncowy
        koniec bitis alici ke terima tujuan конец конца конечныи до 末 终止 终 受""",
    "END": "end ende side terminal extremo 端",
    "BUS": """bus buses busbar node nodes nd knoten sammelschiene noeud noeuds barre barra barras
        nodo nodos nudo nodi knoop knooppunt wezel bara dugum узел узла шина 节点 母线""",
    "LINE": """line lines ln branch branches br section sections segment edge feederline leitung
        link arc element cable leitungen zweig abschnitt strecke ligne lignes branche troncon linea
        lineas rama ramas tramo linha linhas ramo ramos trecho circuito tratto lijn tak linia galaz
        odcinek hat dal saluran cabang ветвь ветви линия линии участок 支路 线路""",
    "ID": """no num number nr n id name label code index idx sl sr serial sn nummer bezeichnung
        numero nom nombre nome codigo naam numer nazwa nomor номер 编号 序号 名称 号""",
    "R": """r rij r1 res resistance widerstand wirkwiderstand resistencia resistenza weerstand
        rezystancja direnc resistansi 电阻""",
    "X": """x xij x1 xl jx reac reactance reaktanz blindwiderstand reactancia reatancia reattanza
        reactantie reaktancja reaktans reaktansi 电抗""",
    "Z": "z impedance impedanz impedancia impedenza impedantie impedansi сопротивление 阻抗",
    "B": "b susceptance charging suszeptanz susceptancia 电纳",
    "G": "g conductance 电导",
    "L": "l",
    "LENGTH": """length len distance lange laenge longueur longitud distancia comprimento extensao
        lunghezza lengte dlugosc uzunluk panjang длина 长度""",
    "P": """p pl pd pj pload active real wirk activa ativa attiva actief czynna aktif активная
        активное 有功""",
    "Q": """q ql qd qj qload reactive blind reactiva reativa reattiva reactief bierna reaktif
        реактивная реактивное 无功""",
    "S": "s sd sload apparent schein aparente apparente полная 视在",
    "POWER": "power leistung puissance potencia potenza vermogen moc guc daya мощность 功率",
    "LOAD": """load loads demand consumption last lasten verbrauch charge charges demande carga
        cargas demanda carico belasting obciazenie yuk beban нагрузка нагрузки 负荷 负载""",
    "GEN": """gen generation generator generators generated dg dgs der pv solar erzeugung
        einspeisung production generacion geracao gd генерация 发电""",
    "PG": "pg",
    "QG": "qg",
    "CAPACITOR": """qc qcap cap capacitor capacitors compensation kondensator kondensatoren
        kompensation condensateur condensador condensadores capacitores condensatore 电容器 补偿""",
    "SHUNT": "shunt",
    "PF": "pf cos cosphi cosφ fp fdp",
    "FACTOR": "factor faktor facteur fator fattore 因数",
    "V": """v u vm voltage spannung tension tensao tensione voltaje spanning napiecie gerilim
        tegangan напряжение 电压""",
    "VN": "vn un vnom unom vb uном",
    "BASE": "base basis 基准",
    "RATED": "rated nominal nominale nenn bemessungs номинальное 额定",
    "RATING": """rating rate ratea capacity limit thermal size installed ampacity belastbarkeit
        capacite capacidad capacidade ampacidad ampacidade portata limite 容量 载流量""",
    "I": "i current strom courant corriente corrente ток 电流",
    "MAX": "max maximum maximal maximale maxima maximo zulassiger admissible 最大",
    "MIN": "min minimum minimal minima minimo",
    "STATE": """status state position stat zustand schaltzustand stellung etat statut estado stato
        toestand stan durum состояние 状态""",
    "SWITCH": """switch switches sw switching schalter interrupteur interruptor seccionador chave
        chaves interruttore schakelaar lacznik anahtar выключатель 开关""",
    "TIE": """tie ties tieline tielines trennstelle trennstellen kuppel bouclage enlace enlaces
        interconexion interligacao interconexao 联络""",
    "OPEN": """open opened offen ouvert ouverte ouvertes abierto abierta abiertas aberta abertas
        aperto""",
    "CLOSED": "closed service geschlossen ferme cerrado fechado fechada chiuso",
    "TYPE": "type class model category typ art tipo tip jenis тип 类型",
    "SOURCE": """source slack swing substation root reference ref infeed supply quelle poste fuente
        fonte subestacion subestacao источник 电源 平衡""",
    "FIXED": "fixed switched",
    "TAP": "tap tappos",
    "SETPOINT": "setpoint substationvoltage",
    "CUSTOMERS": "customerclass customertype",
    # Of profiles. The first three hold parts of words, for `mentions`.
    "CURVE": """lf multipl mult factor faktor scal profil curve consum bezug consomm poten energ
        import usage нагрузк мощност""",
    "SUPPLY": "wind generat export einspeis erzeug produc eolic 光伏",
    "METERED": """v volt spannung pf cos reactiv reativ price preis cost tariff temperat frequen
        irradian status""",
    "HOUR": "hour hr h he stunde stunden heure heures hora horas ora ore uur saat jam час 小时",
    "MINUTE": "minute minutes min minuten minuto minutos",
    "PERIOD": """period interval step timestep slot index no nr n number intervall periode periodo
        half quarter halfhour viertelstunde intervalo 时段 序号""",
    "TIME": "time t zeit uhrzeit temps tiempo tempo tijd время 时间 时刻",
    "DAY": "day weekday week tag jour dia giorno",
    "MONTH": "month monat mois mes mese",
    "YEAR": "year jahr annee ano anno",
    # These add nothing to a heading.
    "": """the of at on in is per data value values total series normal normally normalement
        normalmente peak connected bank level magnitude mag system phi φ table list des la le
        di d daten donnees datos dados parameters 点 default specific lag lagging""",
}
WORDS = {concept: set(text.split()) for concept, text in _WORDS.items()}
# In a feeder's table, a word that is listed twice has its first sense.
_CONCEPTS = {word: concept for concept in reversed(WORDS) for word in WORDS[concept]}
# At either end of a heading these give a direction, and within it they mean "of".
_DIRECTIONS = dict.fromkeys(("de", "da", "do", "du", "del"), "FROM")
_DIRECTIONS |= dict.fromkeys(("a", "al", "au"), "TO")
_SYMBOLS = "pqsrxzvuift"  # may begin a word that runs on, as in Pload, Vmin or fbus


def concepts(parts: list[str]) -> set[str] | None:
    """What the words stand for, or None if one of them is unknown."""
    found = set()
    for i, word in enumerate(parts):
        if word in _DIRECTIONS:
            found.add(_DIRECTIONS[word] if i in (0, len(parts) - 1) else "")
        elif word in _CONCEPTS:
            found.add(_CONCEPTS[word])
        else:
            return None
    return found - {""}


def known_concepts(parts: list[str]) -> set[str]:
    """For a title, in which other words may stand."""
    return {_CONCEPTS[word] for word in parts if len(word) > 1 and word in _CONCEPTS}


def title_concepts(title: str) -> set[str]:
    return known_concepts(taken_apart(plain_words(title[:200])))


def mentions(parts: list[str], *wanted: str) -> bool:
    """Whether a word of these concepts is among these, or, unless it is short, within one."""
    words = {word for concept in wanted for word in WORDS[concept]} - {"der", "real"}
    inner = [word for word in words if len(word) > 3 or word >= "\u4e00"]
    return any(part in words or any(word in part for word in inner) for part in parts)


def taken_apart(parts: list[str]) -> list[str]:
    """With words such as `frombus`, `Wirkleistung` and `首端节点` as the words that they hold."""
    return [piece for word in parts for piece in (len(word) < 40 and _pieces(word, True)) or [word]]


@lru_cache(maxsize=4096)
def _pieces(word: str, at_start: bool) -> tuple[str, ...] | None:
    def fits(piece: str, last: bool) -> bool:
        if piece not in _CONCEPTS and not (last and piece in UNITS):
            return False
        if len(piece) > 2 or piece >= "\u4e00" or piece in ("to", "no", "nr", "id", "dg", "pv"):
            return True
        return len(piece) == 2 and piece in UNITS if last else at_start and piece in _SYMBOLS

    if (at_start and (word in _CONCEPTS or word in UNITS)) or fits(word, last=True):
        return (word,)
    for end in range(len(word) - 1, 0, -1):
        # German joins its words with an s.
        for start in (end, end + 1) if end > 5 and word[end] == "s" else (end,):
            if fits(word[:end], last=False) and (rest := _pieces(word[start:], False)):
                return (word[:end], *rest)
    return None
