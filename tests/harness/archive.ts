/** Lists the names in a ZIP file's central directory, without the top-level folder. */
export function namesInArchive(bytes) {
  const names = [];
  const end = bytes.length - 22;
  for (let at = bytes.readUInt32LE(end + 16), left = bytes.readUInt16LE(end + 10); left > 0; left--) {
    const length = bytes.readUInt16LE(at + 28);
    names.push(bytes.toString("utf8", at + 46, at + 46 + length).replace(/^[^/]*\//, ""));
    at += 46 + length + bytes.readUInt16LE(at + 30);
  }
  return names.slice(1).sort();
}

export async function filesInArchive(site, directory, headers) {
  const { status, bytes } = await site.get(`${directory}?archive`, headers);
  return status === 200 ? namesInArchive(bytes).filter((name) => !name.endsWith("/")) : status;
}
