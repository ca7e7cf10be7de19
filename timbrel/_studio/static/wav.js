// Blocks of samples as a WAV file.

const IEEE_FLOAT = 3;

/** One channel of 32-bit floats. Typed arrays are little-endian wherever browsers run. */
export function wavFile(blocks, rate) {
  const bytes = blocks.reduce((sum, block) => sum + block.byteLength, 0);
  const [longs, shorts] = [Uint32Array, Uint16Array].map((kind) => kind.of.bind(kind));
  const format = [longs(16), shorts(IEEE_FLOAT, 1), longs(rate, 4 * rate), shorts(4, 32)];
  const header = ["RIFF", longs(36 + bytes), "WAVEfmt ", ...format, "data", longs(bytes)];
  return new Blob([...header, ...blocks]);
}
