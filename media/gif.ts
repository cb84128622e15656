const [EXTENSION, IMAGE] = [0x21, 0x2c];

/** Whether a GIF ends in the middle of a block. Its decoder would drop the missing frames without a word. */
export function isCutShort(gif: Uint8Array): boolean {
  const paletteBytes = (flags = 0): number => (flags & 0x80 ? 3 << ((flags & 7) + 1) : 0);
  let at = 13 + paletteBytes(gif[10]);
  while (gif[at] === EXTENSION || gif[at] === IMAGE) {
    at += gif[at] === IMAGE ? 11 + paletteBytes(gif[at + 9]) : 2;
    for (let size = gif[at++]; size !== 0; size = gif[at++]) {
      if (size === undefined) return true;
      at += size;
    }
  }
  return false;
}
