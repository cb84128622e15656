import { readFileSync } from "node:fs";
import { basename, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { typeOfName } from "../blobs/content-type-claims.ts";
import { defaultFilename } from "../blobs/filename.ts";
import { importOptional, messageOf, StorageError } from "../contracts/errors.ts";

const FORMATS = ["png", "jpeg", "webp", "gif", "avif", "tiff"] as const;

/** What `imageFixture` draws. */
export interface ImageFixtureOptions {
  /** 640 by default. */
  width?: number | undefined;
  /** 480 by default. */
  height?: number | undefined;
  /** By default what `filename` says, or else PNG. */
  format?: (typeof FORMATS)[number] | "jpg" | undefined;
  /** A CSS colour. */
  color?: string | undefined;
  filename?: string | undefined;
}

/** What `pdfFixture` writes. Sizes are points; the default is one page of A4. */
export interface PdfFixtureOptions {
  pages?: number | undefined;
  width?: number | undefined;
  height?: number | undefined;
  filename?: string | undefined;
}

/** A real image of one colour. */
export async function imageFixture(options: ImageFixtureOptions = {}): Promise<File> {
  const { width = 640, height = 480, color = "steelblue", filename } = options;
  const named = FORMATS.find((format) => typeOfName(filename ?? "") === `image/${format}`);
  const format = options.format === "jpg" ? "jpeg" : (options.format ?? named ?? "png");
  if (!FORMATS.includes(format))
    throw invalid(`imageFixture cannot make "${format}". Use one of: ${FORMATS.join(", ")}.`);
  expectCounts("imageFixture", { width, height });
  const { default: sharp } = await importOptional("imageFixture", ["sharp"], () => import("sharp"));
  const bytes = await sharp({ create: { width, height, channels: 4, background: color } })
    .toFormat(format)
    .toBuffer();
  const type = `image/${format}`;
  return new File([bytes], filename ?? defaultFilename(type), { type });
}

/** A real PDF whose pages show their numbers. */
export function pdfFixture(options: PdfFixtureOptions = {}): File {
  const { pages = 1, width = 595, height = 842, filename = "file.pdf" } = options;
  expectCounts("pdfFixture", { pages, width, height });
  const ids = Array.from({ length: pages }, (_, index) => 3 + 2 * index);
  const font = "<< /Font << /F << /Type /Font /Subtype /Type1 /BaseFont /Helvetica >> >> >>";
  const objects = [
    "<< /Type /Catalog /Pages 2 0 R >>",
    `<< /Type /Pages /Count ${pages} /Kids [${ids.map((id) => `${id} 0 R`).join(" ")}] >>`,
    ...ids.flatMap((id, index) => {
      const text = `BT /F 24 Tf 20 ${height - 40} Td (Page ${index + 1}) Tj ET`;
      return [
        `<< /Type /Page /Parent 2 0 R /MediaBox [0 0 ${width} ${height}] /Resources ${font} /Contents ${id + 1} 0 R >>`,
        `<< /Length ${text.length} >>\nstream\n${text}\nendstream`,
      ];
    }),
  ];
  let body = "%PDF-1.4\n";
  let table = `xref\n0 ${objects.length + 1}\n0000000000 65535 f \n`;
  for (const [index, object] of objects.entries()) {
    table += `${String(body.length).padStart(10, "0")} 00000 n \n`;
    body += `${index + 1} 0 obj\n${object}\nendobj\n`;
  }
  const trailer = `trailer\n<< /Size ${objects.length + 1} /Root 1 0 R >>\nstartxref\n${body.length}\n%%EOF\n`;
  return new File([body, table, trailer], filename, { type: "application/pdf" });
}

/** A file that holds `text`. */
export function textFixture(text = "Hello", { filename = "file.txt" }: { filename?: string | undefined } = {}): File {
  return new File([text], filename, { type: typeOfName(filename) ?? "text/plain" });
}

/** Gives a function that reads the folder's files by name, each as a `File` that can be attached or posted. */
export function fixtureFolder(folder: string | URL): (name: string) => File {
  const root = folder instanceof URL ? fileURLToPath(folder) : resolve(folder);
  return (name) => {
    try {
      return new File([readFileSync(resolve(root, name))], basename(name), { type: typeOfName(name) ?? "" });
    } catch (cause) {
      const message = `Cannot read the fixture "${name}" in ${root}: ${messageOf(cause)}. Check its name.`;
      throw new StorageError("SOURCE_FAILED", message, { cause });
    }
  };
}

function expectCounts(maker: string, counts: Record<string, number>): void {
  for (const [name, value] of Object.entries(counts)) {
    if (!Number.isInteger(value) || value < 1)
      throw invalid(`${maker}: ${name} is ${value}. Give a whole number, 1 or more.`);
  }
}

function invalid(message: string): StorageError {
  return new StorageError("INVALID_ARGUMENT", message);
}
