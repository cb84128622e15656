import type { Metadata } from "../../contracts/media.ts";

const RENAMED = new Map([
  ["display_aspect_ratio", "displayAspectRatio"],
  ["bit_rate", "bitRate"],
  ["sample_rate", "sampleRate"],
]);

/** Rails' metadata under our names, with the application's own keys as they are. */
export function metadataOfRails(text: string | null): { metadata: Metadata; analyzed: boolean } {
  const { identified: _identified, composed: _composed, analyzed, ...rest } = parse(text);
  const metadata: Metadata = Object.fromEntries(
    Object.entries(rest).map(([key, value]) => [RENAMED.get(key) ?? key, value]),
  );
  // Rails also calls a file analyzed that it had no analyzer for, such as a PDF.
  return { metadata, analyzed: Boolean(analyzed) && ("width" in metadata || "duration" in metadata) };
}

function parse(text: string | null): Record<string, unknown> {
  try {
    const value: unknown = JSON.parse(text ?? "{}");
    if (typeof value === "string") return parse(value);
    if (typeof value === "object" && !Array.isArray(value)) return { ...value };
  } catch {
    // What is no JSON object is kept as the text that it is.
  }
  return { rails: text };
}
