"""The words that headers use, in lower case and without accents.

The languages are English, German, French, Spanish, Italian, Portuguese, Dutch, the Nordic ones,
Polish, Czech, Hungarian, Romanian, Turkish, Greek and Russian.
"""

from __future__ import annotations

import unicodedata


def fold(text: str) -> str:
    """`text` in lower case and without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def words(text: str) -> frozenset[str]:
    """The folded words of `text`."""
    return frozenset(fold(text).split())


_KINDS = {
    "frequency": """frequency frequencies freq freqs frq fre frequ frequenz frequenzen fréquence
        frecuencia frec frequenza frequência frequentie frekvens frekv taajuus częstotliwość
        frekvence frekvencia kmitočet frecvența frekans συχνότητα частота acfrequency stimulus
        kreisfrequenz pulsation pulsación pulsazione hoekfrequentie 周波数 频率""",
    "re": """re real reals reell realteil réel réelle reale reëel reële realdel reaali reaaliosa
        rzeczywista reálná valós reală gerçek reel πραγματικό действительная вещественная inphase
        wirkanteil 実部 实部""",
    "im": """im imag img imaginary imaginär imaginaer imaginärteil imaginaerteil imaginaire
        imaginaria imaginario immaginaria immaginario imm immag imaginair imaginärdel imaginærdel
        imaginær imaginaari imaginaariosa urojona imaginární képzetes imaginară sanal φανταστικό
        мнимая quadrature blindanteil 虚部""",
    "phase": """phase phases phs phz pha ph fase fas faza fáze fázis faz vaihe φάση фаза
        phasenwinkel phasengang phasenverschiebung déphasage desfase sfasamento fasehoek fasvinkel
        fasevinkel 位相 相位""",
    "magnitude": """magnitude magnitudes mag magn amplitude ampl amp amplitud amplituda amplitudine
        amplitudi ampiezza amplitúdó magnitud magnitudo betrag amplitudengang belopp grootte genlik
        itseisarvo πλάτος μέτρο амплитуда module modul modulo moduł modulus mod модуль 振幅 幅值""",
    "absolute": "abs absolute",
    "gain": """gain verstärkung verstaerkung ganancia guadagno ganho versterking förstärkning
        forsterkning forstærkning vahvistus wzmocnienie zesílení zisk erősítés kazanç κέρδος
        усиление level pegel niveau nivel livello spl ゲイン 增益""",
    "angle": """angle ang arg argument argumento winkel ángulo angolo hoek vinkel kąt угол theta phi
        θ φ""",
    "std": "std stdev stddev sigma σ standardabweichung",
    "dB": "db dbv dbm dbu dbr dbfs dbspl dbuv dbμv decibel decibels dezibel дб",
    "deg": """deg degs degree degrees grad grads degré degrés grado grados gradi grau graus graden
        grader aste astetta stopnie stupně fok derece μοίρες град градусы""",
    "rad": "rad radian radians radiant radianes radianti radianos radialen radianer рад",
    "linear": "ratio lin linear linéaire lineal lineare",
    "log": "log lg",
    "negative": "neg negative negativ minus lag",
    "filler": """part parts teil anteil partie parte deel del część část rész часть μέρος unwrapped
        wrapped unwrap cang shift difference of de du der della value values wert valeur valor
        component""",
}
KIND = {word: kind for kind, text in _KINDS.items() for word in words(text)}

FREQUENCY_SYMBOLS = words("f w ω omega om")
# Names that say no more than "the response".
GENERIC = words(
    """h g frf tf response resp data complex transfer function trace meas antwort réponse respuesta
    risposta frequenzgang übertragungsfunktion"""
)
COUNTERS = words(
    """index idx no nr num number n k pt point points punkt sample unnamed time timestamp t zeit
    temps tiempo tempo tijd date datum elapsed"""
)
OUTPUT = words(
    "output out outputs ausgang sortie salida uscita saída uitgang utgång wyjście výstup выход to"
)
INPUT = words(
    "input in inputs eingang entrée entrada ingresso ingang ingång wejście vstup вход from"
)
CHANNEL = words("channel ch chan kanal canal canale voie kanaal entry element parameter param name")
IMPEDANCE = words("z impedance impedanz impedancia impedenza impedantie")
ADMITTANCE = words("y admittance admittanz admitancia ammettenza admittantie")
# Beside an impedance: what a potentiostat derives from it or measures on the way to it.
BESIDE_IMPEDANCE = words(
    """e i u v c m ewe ece e2 voltage current capacitance permittivity conductivity epsilon eps ε
    resistivity permeability zdrcor"""
)
# With one of these added, a response's name stands for a statistic of that response.
STATISTICS = words(
    """err error errors fehler erreur unc uncertainty var variance sd dev deviation standard min max
    fit fitted residual pwr"""
)
LOSSES = words("loss attenuation dämpfung atténuation atenuación attenuazione returnloss")
NOT_A_PART = words("margin delay coherence limit thd snr")
