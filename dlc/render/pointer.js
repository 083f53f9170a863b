// Finds the value that a panel shows at a place on the screen.

// The text for the nearest opaque triangle over (x, y), in the camera's axes; null if it has no value.
function valueAt(panel, turn, x, y) {
  let nearest = -Infinity, fraction = null;
  for (const layer of panel.layers) {
    if (!layer.normals || layer.opacity < 1) continue;
    const { cells, values } = layer.data, seen = turned(layer.data.points, turn, x, y);
    const area = (i, j) => seen[3 * i] * seen[3 * j + 1] - seen[3 * j] * seen[3 * i + 1];
    for (let k = 0; k < cells.length; k += 3) {
      const a = cells[k], b = cells[k + 1], c = cells[k + 2];
      const u = area(b, c), v = area(c, a), w = area(a, b), total = u + v + w;
      if (total === 0 || u * total < 0 || v * total < 0 || w * total < 0) continue;
      const depth = (u * seen[3 * a + 2] + v * seen[3 * b + 2] + w * seen[3 * c + 2]) / total;
      if (depth <= nearest) continue;
      nearest = depth;
      fraction = values ? (u * values[a] + v * values[b] + w * values[c]) / total : null;
    }
  }
  if (fraction === null) return null;
  if (fraction < -1e20) return "undefined";
  const [low, high] = panel.limits, value = low + fraction * (high - low);
  if (Math.abs(value) < 1e-6 * (high - low)) return "0"; // single precision leaves no more
  return String(Number(value.toPrecision(4))).replace("-", "−");
}

// Points in the camera's axes, measured from (x, y).
function turned(points, turn, x, y) {
  const m = turn.toFloat64Array(), origin = [x, y, 0], seen = new Float64Array(points.length);
  for (let i = 0; i < points.length; i += 3) {
    for (let k = 0; k < 3; k++) {
      seen[i + k] = m[k] * points[i] + m[4 + k] * points[i + 1] + m[8 + k] * points[i + 2] - origin[k];
    }
  }
  return seen;
}
