"""What cyclers and BMS loggers call their columns. A new vendor's name is one more word here.

Patterns match a name in lower case with its unit, spaces, accents and punctuation removed.
Each role lists its patterns best first.
"""

_VOLTAGE = "(?:voltage|volts?|vol|spannung|tension|tensione|voltaje|spanning|电压|電圧|напряжение)"
_CURRENT = "(?:current|curr?|m?amps?|amperage|strom|courant|corriente|corrente|stroom|电流|電流|ток)"
_TEMPERATURE = "(?:temperature|temperatura?|temp|tmp|温度|температура)"
_TIME = "(?:time|zeit|temps|tiempo|tempo|tijd|时间|時間|время)"
_BATTERY = "(?:battery|batt?|pack|total|sum|terminal|module|stack|batterie|gesamt|总|电池)"
_MEASURED = "(?:measured|meas|actual|act|avg|average|mean|dc|net|value|now|latest|实际)"

NAMES = {
    "test_time": [
        f"(?:test|total|run|prog|program|programm|cumulative|cum|elapsed|experiment|gesamt|总|测试){_TIME}"
        f"|{_TIME}(?:elapsed|total|test|sincestart)|elapsed|laufzeit|programmdauer|passtime",
    ],
    "time": [
        f"{_TIME}(?:ofline)?|(?:relative|rel|sample|log|up|相对){_TIME}|uhrzeit|heure|hora|timeofday",
        "t|duration|seconds?|secs?|millis|milliseconds|micros|minutes|hours|ticks?|ms|s",
    ],
    "step_time": [f"(?:step|schritt|工步){_TIME}|tstep|schrittdauer|timeinstep|stepduration"],
    "clock": [
        f"date(?:and)?{_TIME}(?:isostring|iso|utc|local)?|(?:{_TIME}|date)stamp(?:utc|local|iso)?|ts"
        f"|(?:dpt|real|absolute|abs|system|unix|epoch|utc|local|wall|clock|record|绝对){_TIME}(?:stamp)?"
        f"|{_TIME}(?:utc|local|unix)|epoch|unix|utc|zeitstempel|datumzeit|lastchanged|lastupdated|createdat",
        "date|datum|fecha|日期",
    ],
    "current": [
        f"(?:cell|{_BATTERY})?{_CURRENT}(?:{_MEASURED}|{_BATTERY}|cell)?|{_MEASURED}{_CURRENT}",
        f"i(?:m|cell|{_BATTERY}|{_MEASURED})?|(?:cell|{_BATTERY})i|{_CURRENT}function|shunt{_CURRENT}|[mu]?a",
    ],
    "charge_current": [f"{_BATTERY}?(?:charge|charging|chg){_CURRENT}|{_CURRENT}(?:charge|in)"],
    "discharge_current": [
        f"{_BATTERY}?(?:discharge|discharging|dchg|dsg){_CURRENT}|{_CURRENT}(?:discharge|out)"
    ],
    "power": [f"{_BATTERY}?(?:power|leistung|[mk]?watts?)(?:{_MEASURED}|{_BATTERY})?|p{_BATTERY}?|[mk]?w"],
    "soc": [f"(?:{_BATTERY}|bms)?(?:soc|stateofcharge|level|percent(?:age)?)|rsoc"],
    "voltage": [
        # In a three-electrode cell Ewe is one electrode against the reference.
        "ecell|eweece",
        f"{_BATTERY}?{_VOLTAGE}(?:{_MEASURED}|{_BATTERY})?|(?:measured|actual|dc|实际){_VOLTAGE}",
        f"cell{_VOLTAGE}|{_VOLTAGE}cell|(?:cell)?potential|[uv](?:cell|{_BATTERY})?{_MEASURED}?"
        f"|(?:cell|{_BATTERY})[uv]|vf|ewe|mv",
        f"e|bus{_VOLTAGE}|vbus|(?:avg|ave|average|mean)cell{_VOLTAGE}",
    ],
    "temperature": [
        f"(?:surface|cell|{_BATTERY})(?:{_TEMPERATURE}|t)t?\\d*|(?:{_TEMPERATURE}|t)(?:cell|surface|{_BATTERY})",
        f"(?:aux|log|ev)?{_TEMPERATURE}(?:{_MEASURED}|sensor|[at])?\\d*|(?:t|tc|ntc|thermocouple|aux)\\d+",
    ],
    "ambient": [f"(?:ambient|amb|environment|env|chamber|room){_TEMPERATURE}|t(?:amb|ambient|env)"],
    "state": [
        "state|status|md|mode|command|type|direction|zustand|状态|工步类型|工步状态"
        f"|(?:step|work|operation|operating|charge|{_BATTERY})(?:type|name|mode|state|status)|phase|step"
        "|(?:is)?(?:dis)?charging"
    ],
    "step": ["step(?:index|id|number|no|count)?|ns|schritt|工步号"],
    "balancing": ["balancing(?:mask)?"],
    "identity": ["(?:battery|cell|pack|device|bms)(?:id|name|serial)|serialnumber|inst(?:ance)?"],
    "capacity": [
        "(?:discharge|discharged|dchg|measured|reference|actual)(?:capacity|cap)|q(?:discharge|dis|d)",
        "capacity|cap|kapazitat|capacite|capacidad|容量|q|m?amphr|m?ah|ahaccu|currtot|discharged",
    ],
}

# One cell of a pack; the group is its number.
CELL_VOLTAGE = [
    f"(?:cells?|zelle|c|单体)(\\d+)(?:{_VOLTAGE}|v|u)?",
    f"(?:(?:cell)?{_VOLTAGE}s?(?:m?v)?|{_VOLTAGE}cells?(?:m?v)?|cells?(?:u|m?v)|[uv](?:cells?|c)?|单体电压)"
    "(\\d+)",
]

# A longer name, such as "sensor.shed_bms_current", counts if it holds one of these words and no decoy.
KEYWORDS = {
    "current": _CURRENT,
    "voltage": _VOLTAGE,
    "temperature": _TEMPERATURE,
    "time": _TIME,
    "capacity": "capacity",
    "power": "power",
}
OFTEN_MISSPELT = ("voltage", "current", "temperature", "capacity")
BATTERY_WORDS = f"{_BATTERY}|cell|bms|shunt"
DECOY_WORDS = (
    "min|max|minimum|maximum|highest|lowest|high|low|peak|delta|diff|difference|deviation|std|sigma|error"
    "|set|setpoint|setting|target|control|ctrl|limit|cutoff|threshold|range|protection|alarm|rated|nominal"
    "|start|end|oneset|onset|initial|final|remaining|left|go|mid|midpoint|ocv|open|ref|reference|ece"
    "|density|specific|ripple|ac|pv|solar|panel|grid|charger|inverter|starter|input|supply|motor|phase"
    "|balance|balancing|balancer|heat|heating|heater|mos|mosfet|fet|cpu|mcu|pcb|board|circuit|tube"
    "|dv|dq|dt|di|axis|hours|energy|resistance|number|count|index|cycle|step|status|state|mode"
)
# Countdowns and settings: "run_time_to_empty", "Interval (ms)".
TIME_DECOY_WORDS = "to|until|till|empty|full|remain|eta|estimated?|constant|zone|offset|interval|period|delay"

# Values of a state column. Discharge is tried first, since its words contain those for charge.
DISCHARGE_STATES = (
    r"^d$|dis?ch|dchg|\bdch\b|dsg|^(?:cc|cv|cp|cr|cccv) ?d$|entlad|^ela$|d[eé]charg|descarg|放电"
)
CHARGE_STATES = r"^c$|charg|chg|chrg|\bcha\b|^(?:cc|cv|cp|cccv) ?c$|^lad|carga|充电"
REST_STATES = r"^r$|rest|pau|idle|ocv|standby|搁置|静置"
