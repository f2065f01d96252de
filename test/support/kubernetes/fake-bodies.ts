// The bodies that the fake API server is sent: JSON, YAML, and the Protocol Buffers in which Helm stores a release.
import { BinaryReader, WireType } from '@bufbuild/protobuf/wire';
import { parse } from 'yaml';

const MAGIC = 'k8s\0';

/** Every value of one field of a message. */
function field(message, number) {
  const [reader, found] = [new BinaryReader(message), []];
  while (reader.pos < reader.len) {
    const [tag, type] = reader.tag();
    if (tag === number && type === WireType.LengthDelimited) found.push(Buffer.from(reader.bytes()));
    else reader.skip(type);
  }
  return found;
}

const mapAt = (message, number, encoding) =>
  Object.fromEntries(
    field(message, number).map((entry) => [field(entry, 1)[0], field(entry, 2)[0].toString(encoding)]),
  );

function decodeSecret(envelope) {
  const [secret] = field(envelope, 2);
  const [meta] = field(secret, 1);
  const metadata = { name: String(field(meta, 1)[0]), labels: mapAt(meta, 11, 'utf8') };
  return {
    apiVersion: 'v1',
    kind: 'Secret',
    metadata,
    data: mapAt(secret, 2, 'base64'),
    type: String(field(secret, 3)[0]),
  };
}

export function decodeBody(bytes, verb) {
  const text = bytes.toString();
  if (text.startsWith(MAGIC)) return verb === 'delete' ? undefined : decodeSecret(bytes.subarray(MAGIC.length));
  return text.startsWith('{') ? JSON.parse(text) : (parse(text) ?? undefined);
}
