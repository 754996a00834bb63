"""Calls the sample service with zeep, and prints what it saw as JSON."""

import json
import sys
from datetime import date, datetime, timedelta, timezone
from decimal import Decimal

import zeep
from lxml import etree
from zeep.helpers import serialize_object
from zeep.plugins import HistoryPlugin

transport = zeep.Transport(timeout=20, operation_timeout=20)
transport.session.trust_env = False
history = HistoryPlugin()
client = zeep.Client(sys.argv[1], transport=transport, plugins=[history])
wsdl = etree.fromstring(transport.load(sys.argv[1]))
schema = etree.XMLSchema(etree.fromstring(etree.tostring(wsdl.find(".//{*}schema"))))


def call(name, token="ok", **arguments):
    try:
        result = client.service[name](**arguments, _soapheaders={"token": token})
    except zeep.exceptions.Fault as fault:
        return [fault.code, fault.message]
    schema.assertValid(history.last_received["envelope"].find("{*}Body")[0])
    return serialize_object(result, dict)


value = {
    "text": " <a> & \u00e9\U0001f600\r\n",
    "flag": False,
    "count": -5,
    "big": 2**63 - 1,
    "price": Decimal("12.50"),
    "day": date(2024, 2, 29),
    "moment": datetime(2030, 1, 31, 12, 0, 0, 125000, timezone(timedelta(hours=2))),
    "data": b"\x00\xff",
    "colour": "<green>",
    "points": [{"x": 1.5, "y": -1e300}, {"x": 0.0, "y": 2.0}],
    "note": None,
}
echoed = call("echo", value=value)
print(json.dumps({
    "add": call("add", a=1, b=2),
    "changed": {key: repr(echoed[key]) for key in value if echoed[key] != value[key]},
    "split": call("split", text="a,b"),
    "nothing": call("nothing"),
    "refuse": call("refuse"),
    "denied": call("nothing", token="wrong"),
}))
