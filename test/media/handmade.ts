import { crc32, deflateSync } from "node:zlib";
import { ZipFile } from "yazl";

/** Numbers as bytes: `fields("LE", [2, 1], [4, 300])` is a 16-bit 1 and a 32-bit 300. */
export const fields = (order, ...pairs) =>
  Buffer.concat(
    pairs.map(([size, value]) => {
      const bytes = Buffer.alloc(size);
      bytes[`write${value < 0 ? "Int" : "UInt"}${order}`](value, 0, size);
      return bytes;
    }),
  );

/** A bitmap without its file header. `table` is the palette or the masks. */
export function dib({ width, height, depth, compression = 0, table = [], pixels }) {
  const colors = depth <= 8 ? table.length : 0;
  const header = fields("LE", [4, 40], [4, width], [4, height], [2, 1], [2, depth], [4, compression]);
  const rest = fields("LE", [4, 0], [4, 0], [4, 0], [4, colors], [4, 0], ...table.map((entry) => [4, entry]));
  return Buffer.concat([header, rest, Buffer.from(pixels)]);
}

export function bmp(options) {
  const body = dib(options);
  const start = 14 + body.length - options.pixels.length;
  return Buffer.concat([Buffer.from("BM"), fields("LE", [4, 14 + body.length], [4, 0], [4, start]), body]);
}

/** Each picture is `[side, bytes]`. */
export function ico(...pictures) {
  let start = 6 + 16 * pictures.length;
  const entries = pictures.map(([side, bytes]) => {
    start += bytes.length;
    const shape = fields("LE", [1, side % 256], [1, side % 256], [2, 0], [2, 1], [2, 32]);
    return Buffer.concat([shape, fields("LE", [4, bytes.length], [4, start - bytes.length])]);
  });
  const head = fields("LE", [2, 0], [2, 1], [2, pictures.length]);
  return Buffer.concat([head, ...entries, ...pictures.map(([, bytes]) => bytes)]);
}

/** A PSD of 2×2 pixels without layers. Each plane is four samples. */
export function psd({ mode, depth = 8, planes, packed = false }) {
  const header = fields("BE", [2, 1], [6, 0], [2, planes.length], [4, 2], [4, 2], [2, depth], [2, mode]);
  const rows = planes.flatMap((plane) => [plane.slice(0, 2), plane.slice(2)]);
  const samples = rows.map((row) => (depth === 16 ? row.flatMap((value) => [value, value]) : row));
  const coded = samples.map((row) =>
    row.every((n) => n === row[0]) ? [257 - row.length, row[0]] : [row.length - 1, ...row],
  );
  const data = packed ? [0, 1, ...coded.flatMap((row) => [0, row.length]), ...coded.flat()] : [0, 0, ...samples.flat()];
  return Buffer.concat([Buffer.from("8BPS"), header, Buffer.alloc(12), Buffer.from(data)]);
}

/** A small PNG whose header promises any size. */
export function pngClaiming(width, height) {
  const chunk = (type, data) => {
    const body = Buffer.concat([Buffer.from(type), data]);
    return Buffer.concat([fields("BE", [4, data.length]), body, fields("BE", [4, crc32(body)])]);
  };
  return Buffer.concat([
    Buffer.from("89504e470d0a1a0a", "hex"),
    chunk("IHDR", fields("BE", [4, width], [4, height], [1, 8], [4, 0])),
    chunk("IDAT", deflateSync(Buffer.alloc(100_000))),
    chunk("IEND", Buffer.alloc(0)),
  ]);
}

/** A PDF of one page. Further objects are numbered from 5. */
export function pdf({ content = "", page = "/MediaBox [0 0 200 100]", catalog = "", objects = [] }) {
  const bodies = [
    `<< /Type /Catalog /Pages 2 0 R ${catalog} >>`,
    "<< /Type /Pages /Kids [3 0 R] /Count 1 >>",
    `<< /Type /Page /Parent 2 0 R /Contents 4 0 R ${page} >>`,
    `<< /Length ${content.length} >>\nstream\n${content}\nendstream`,
    ...objects,
  ];
  let text = "%PDF-1.4\n";
  const offsets = bodies.map((body, index) => {
    const offset = text.length;
    text += `${index + 1} 0 obj\n${body}\nendobj\n`;
    return `${String(offset).padStart(10, "0")} 00000 n \n`;
  });
  const table = `xref\n0 ${bodies.length + 1}\n0000000000 65535 f \n${offsets.join("")}`;
  return Buffer.from(
    `${text}${table}trailer\n<< /Size ${bodies.length + 1} /Root 1 0 R >>\nstartxref\n${text.length}\n%%EOF\n`,
  );
}

export async function zip(entries) {
  const archive = new ZipFile();
  for (const [name, content] of Object.entries(entries)) archive.addBuffer(Buffer.from(content), name);
  archive.end();
  return Buffer.concat(await archive.outputStream.toArray());
}

/** Bytes without a pattern, the same on every run. */
export function noise(length) {
  let state = 12345;
  return Buffer.from(
    Array.from({ length }, () => {
      state = (Math.imul(state, 1103515245) + 12345) >>> 0;
      return state >>> 24;
    }),
  );
}
