// Undoes `pack` in packing.py.

/** The wanted series, each with its labels and its `rows`. */
async function unpack({ series, columns, labels, scales, bytes }, wanted = () => true) {
  const text = atob(bytes);
  const deflated = new Uint8Array(text.length);
  for (let i = 0; i < text.length; i++) deflated[i] = text.charCodeAt(i);
  const stream = new Blob([deflated]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const count = planes.length / 4;
  const joined = new Uint8Array(planes.length);
  for (let i = 0; i < joined.length; i++) joined[i] = planes[(i & 3) * count + (i >> 2)];
  const values = new Float32Array(joined.buffer);

  let end = 0;
  return series.flatMap((own) => {
    const start = end;
    end += own.size;
    if (!wanted(own)) return [];
    const rows = Array.from({ length: own.size }, () => ({}));
    columns.forEach((name, n) => {
      const [first, names, scale] = [start + (n * count) / columns.length, labels[name], scales[name] ?? 1];
      for (let i = 0; i < own.size; i++) rows[i][name] = names ? names[values[first + i]] : scale * values[first + i];
    });
    return [{ ...own, rows }];
  });
}
