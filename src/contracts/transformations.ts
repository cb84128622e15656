/** `[width, height]` in pixels. With one side `null`, the other decides. */
export type Box = readonly [number, number | null] | readonly [number | null, number];

/** The part that `resizeToFill` keeps, or where `resizeAndPad` puts the image. */
export type Gravity =
  | "center"
  | "north"
  | "northeast"
  | "east"
  | "southeast"
  | "south"
  | "southwest"
  | "west"
  | "northwest"
  | "attention"
  | "entropy";

/** The formats that a variant can have. */
export type ImageFormat = "jpeg" | "jpg" | "png" | "gif" | "webp" | "avif" | "tiff";

/** How a variant differs from its source. The order of the keys does not matter. */
export interface Transformations {
  /** Shrinks to fit inside the box, and never enlarges. */
  resizeToLimit?: Box;
  /** Shrinks or enlarges to fit inside the box. */
  resizeToFit?: Box;
  /** Covers the box, and cuts off what sticks out. */
  resizeToFill?: Box;
  /** Fits inside the box, and fills the rest with `background`. */
  resizeAndPad?: Box;
  gravity?: Gravity;
  /** `[left, top, width, height]` of the upright source. */
  crop?: readonly [number, number, number, number];
  /** Degrees clockwise. */
  rotate?: number;
  /** Mirrors top to bottom. */
  flip?: boolean;
  /** Mirrors left to right. */
  flop?: boolean;
  grayscale?: boolean;
  /** `true` for a mild blur, or a Gaussian sigma. */
  blur?: boolean | number;
  /** `true` for mild sharpening, or a sigma. */
  sharpen?: boolean | number;
  /** A CSS colour, for padding, turned corners and lost transparency. */
  background?: string;
  format?: ImageFormat;
  /** From 1 to 100. */
  quality?: number;
  /** Spends more time for a smaller file. */
  optimize?: boolean;
  /** `false` keeps only the first frame. */
  animated?: boolean;
  /** Keeps EXIF, GPS included. */
  keepMetadata?: boolean;
  /** One of the configuration's `operations`, alone or with its arguments. */
  apply?: string | readonly [name: string, ...args: (string | number | boolean | null)[]];
}
