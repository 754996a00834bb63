// Run by Node. Reads a JSON list of byte strings, and prints how Node's own parser frames the requests in each.

const { HTTPParser, methods } = require("node:_http_common");
const { Buffer } = require("node:buffer");
const fs = require("node:fs");

function framesOf(text) {
  const requests = [];
  const parser = new HTTPParser();
  parser.initialize(HTTPParser.REQUEST, {});
  parser[HTTPParser.kOnHeadersComplete] = (_major, _minor, _fields, method) => {
    requests.push({ method: methods[method], body: "", whole: false });
    return 0;
  };
  parser[HTTPParser.kOnBody] = (piece) => requests.at(-1).body += piece.toString("latin1");
  parser[HTTPParser.kOnMessageComplete] = () => requests.at(-1).whole = true;
  const result = parser.execute(Buffer.from(text, "latin1"));
  parser.close();
  return { requests, refused: result instanceof Error };
}

console.log(JSON.stringify(JSON.parse(fs.readFileSync(0, "utf8")).map(framesOf)));
