const MAX_DEPTH = 16;
const MAX_VALUES = 1000;

/** Whether the bytes begin as Ruby's Marshal 4.8 does. */
export function isMarshal(bytes: Buffer): boolean {
  return bytes[0] === 4 && bytes[1] === 8;
}

/**
 * Reads nil, booleans, numbers, strings, symbols, arrays and hashes, and throws on anything else. Symbols become
 * strings, and so do integers from 2^30 up, which Ruby writes in another form.
 */
export function readMarshal(bytes: Buffer): unknown {
  return new MarshalReader(bytes).value(0);
}

class MarshalReader {
  readonly #bytes: Buffer;
  readonly #symbols: string[] = [];
  /** What a later link may point to. An array or hash is `undefined` while it is open, so none contains itself. */
  readonly #objects: ({ value: unknown; size: number } | undefined)[] = [];
  #at = 2;
  #count = 0;

  constructor(bytes: Buffer) {
    this.#bytes = bytes;
  }

  value(depth: number): unknown {
    if (depth > MAX_DEPTH) throw new Error("too deep");
    this.#spend(1);
    const type = this.#take(1).toString("latin1");
    switch (type) {
      case "0":
        return null;
      case "T":
      case "F":
        return type === "T";
      case "i":
        return this.#integer();
      case "l":
        return this.#kept(() => this.#bignum());
      case "f":
        return this.#kept(() => Number.parseFloat(this.#text()));
      case '"':
        return this.#kept(() => this.#text());
      case ":":
        return this.#symbols[this.#symbols.push(this.#text()) - 1];
      case ";":
        return this.#linked(this.#symbols);
      case "@": {
        const { value, size } = this.#linked(this.#objects);
        // Links to links could stand for an enormous tree, so each counts as all that it points to.
        this.#spend(size);
        return value;
      }
      case "[":
        return this.#kept(() => this.#repeat(() => this.value(depth + 1)));
      case "{":
        return this.#kept(() => this.#hash(depth + 1));
      case "I": {
        const value = this.value(depth + 1);
        // The instance variables of a string say its encoding.
        this.#hash(depth + 1);
        return value;
      }
      case "C":
        // A hash that came from request parameters or a JSON column.
        if (this.value(depth + 1) === "ActiveSupport::HashWithIndifferentAccess") return this.value(depth + 1);
    }
    throw new Error("not plain data");
  }

  #kept(read: () => unknown): unknown {
    const index = this.#objects.push(undefined) - 1;
    const before = this.#count;
    const value = read();
    this.#objects[index] = { value, size: this.#count - before };
    return value;
  }

  #spend(values: number): void {
    this.#count += values;
    if (this.#count > MAX_VALUES) throw new Error("too much data");
  }

  #linked<T>(table: readonly (T | undefined)[]): T {
    const value = table[this.#integer()];
    if (value === undefined) throw new Error("a link to nothing");
    return value;
  }

  #hash(depth: number): Record<string, unknown> {
    const key = (): string => {
      const name = this.value(depth);
      if (typeof name !== "string") throw new Error("a key that is no text");
      return name;
    };
    return Object.fromEntries(this.#repeat(() => [key(), this.value(depth)]));
  }

  #repeat<T>(read: () => T): T[] {
    const items: T[] = [];
    for (let left = this.#integer(); left > 0; left--) items.push(read());
    return items;
  }

  #integer(): number {
    const first = this.#take(1).readInt8();
    const length = Math.abs(first);
    if (length > 4) return first - 5 * Math.sign(first);
    if (length === 0) return 0;
    return this.#take(length).readUIntLE(0, length) - (first < 0 ? 256 ** length : 0);
  }

  #bignum(): string {
    const sign = this.#take(1).toString("latin1") === "-" ? "-" : "";
    const digits = Buffer.from(this.#take(this.#integer() * 2)).reverse();
    return `${sign}${BigInt(`0x${digits.toString("hex")}`)}`;
  }

  #text(): string {
    return this.#take(this.#integer()).toString();
  }

  #take(length: number): Buffer {
    if (length < 0 || this.#at + length > this.#bytes.length) throw new Error("cut short");
    this.#at += length;
    return this.#bytes.subarray(this.#at - length, this.#at);
  }
}
