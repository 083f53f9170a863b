// Draws the scene that page.py packed: a canvas for each panel, and one camera for them all.

const scene = JSON.parse(document.getElementById("scene").textContent);
const hint = document.getElementById("hint");
const home = () => ({ turn: new DOMMatrix(), zoom: 1, pan: [0, 0] });
let camera = home();

const PRELUDE = `#version 300 es
precision highp float;
uniform mat4 turn;
uniform vec2 stretch, pan, pixel;
vec4 project(vec3 point) {
  vec3 seen = mat3(turn) * point;
  return vec4((seen.xy + pan) * stretch, -0.9 * seen.z, 1);
}
`;

const SURFACE = `
layout(location = 0) in vec3 point;
layout(location = 1) in float value;
layout(location = 2) in vec3 normal;
layout(location = 3) in float doubt;
centroid out vec3 facing;
centroid out float fraction, faded;
out vec3 corner;
void main() {
  gl_Position = project(point);
  facing = mat3(turn) * normal;
  fraction = value;
  faded = doubt / 255.0;
  corner = vec3(equal(ivec3(gl_VertexID % 3), ivec3(0, 1, 2)));
}`;

// WebGL's own lines are one pixel wide, so each segment is an instance of a rectangle.
const SEGMENT = `
layout(location = 0) in vec3 start;
layout(location = 1) in vec2 values;
layout(location = 2) in vec3 end;
uniform float width;
centroid out vec3 facing;
centroid out float fraction, faded;
out vec3 corner;
void main() {
  vec4 a = project(start), b = project(end);
  vec2 along = normalize((b.xy - a.xy) / pixel + 1e-9);
  gl_Position = gl_VertexID < 2 ? a : b;
  gl_Position.xy += vec2(-along.y, along.x) * pixel * width * (float(gl_VertexID % 2) - 0.5);
  facing = vec3(0, 0, 1);
  fraction = values[gl_VertexID / 2];
  faded = 0.0;
  corner = vec3(1);
}`;

const PAINT = `
centroid in vec3 facing;
centroid in float fraction, faded;
in vec3 corner;
uniform sampler2D table;
uniform vec3 color, unknown, unsure, ink, key, fill;
uniform float opacity, ambient, edges, fading;
uniform bool mapped, lit;
out vec4 result;
void main() {
  vec3 base = !mapped ? color : fraction < -1e20 ? unknown : texture(table, vec2(fraction, 0.5)).rgb;
  base = mix(base, unsure, fading * faded);
  vec3 normal = normalize(gl_FrontFacing ? facing : -facing);
  float light = ambient + max(dot(normal, key), 0.0) + max(dot(normal, fill), 0.0);
  vec3 inside = corner / (fwidth(corner) + 1e-9); // pixels from each edge
  float edge = 1.0 - smoothstep(0.0, 1.2, min(inside.x, min(inside.y, inside.z)));
  result = vec4(mix(lit ? light * base : base, ink, edges * edge), opacity);
}`;

async function unpack(number, Type) {
  const letters = atob(scene.arrays[number - 1]), bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Type(await new Response(stream).arrayBuffer());
}

function link(gl, vertexSource) {
  const program = gl.createProgram();
  for (const [kind, source] of [[gl.VERTEX_SHADER, vertexSource], [gl.FRAGMENT_SHADER, PAINT]]) {
    const shader = gl.createShader(kind);
    gl.shaderSource(shader, PRELUDE + source);
    gl.compileShader(shader);
    gl.attachShader(program, shader);
  }
  gl.linkProgram(program);
  if (!gl.getProgramParameter(program, gl.LINK_STATUS)) throw Error(gl.getProgramInfoLog(program));
  return program;
}

// Copies each cell's rows of `array`, `width` numbers each, to a buffer on the graphics card.
function upload(gl, array, width, cells, buffer = gl.createBuffer()) {
  const rows = new array.constructor(width * cells.length);
  for (let i = 0; i < rows.length; i++) rows[i] = array[width * cells[Math.floor(i / width)] + (i % width)];
  gl.bindBuffer(gl.ARRAY_BUFFER, buffer);
  gl.bufferData(gl.ARRAY_BUFFER, rows, gl.STATIC_DRAW);
}

async function loadLayer(gl, layer) {
  const points = await unpack(layer.points, Float32Array);
  const cells = await unpack(layer.cells, Uint32Array);
  const values = layer.values && (await unpack(layer.values, Float32Array));
  const normals = layer.normals && (await unpack(layer.normals, Int8Array));
  const doubts = layer.doubts && (await unpack(layer.doubts, Uint8Array));
  const arrays = gl.createVertexArray(), buffer = gl.createBuffer();
  const bind = (location, size, type, stride = 0, offset = 0) => {
    gl.enableVertexAttribArray(location);
    gl.vertexAttribPointer(location, size, type, false, stride, offset);
    gl.vertexAttribDivisor(location, normals ? 0 : 1);
  };
  gl.bindVertexArray(arrays);
  if (values) {
    upload(gl, values, 1, cells, buffer);
    bind(1, normals ? 1 : 2, gl.FLOAT);
  }
  if (doubts) {
    upload(gl, doubts, 1, cells);
    bind(3, 1, gl.UNSIGNED_BYTE);
  }
  upload(gl, points, 3, cells);
  bind(0, 3, gl.FLOAT, normals ? 12 : 24);
  if (normals) {
    upload(gl, normals, 3, cells);
    bind(2, 3, gl.BYTE);
  } else {
    bind(2, 3, gl.FLOAT, 24, 12);
  }
  return { ...layer, arrays, buffer, home: values, count: cells.length, data: { points, cells, values } };
}

async function loadPanel(canvas, panel) {
  const gl = canvas.getContext("webgl2", { alpha: false, preserveDrawingBuffer: true });
  if (!gl) throw Error("this browser has no WebGL 2");
  const table = await unpack(panel.table, Uint8Array);
  const texture = gl.createTexture();
  gl.bindTexture(gl.TEXTURE_2D, texture);
  gl.texImage2D(gl.TEXTURE_2D, 0, gl.RGB, table.length / 3, 1, 0, gl.RGB, gl.UNSIGNED_BYTE, table);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_MIN_FILTER, gl.LINEAR);
  gl.texParameteri(gl.TEXTURE_2D, gl.TEXTURE_WRAP_S, gl.CLAMP_TO_EDGE);
  for (const feature of [gl.DEPTH_TEST, gl.BLEND, gl.POLYGON_OFFSET_FILL]) gl.enable(feature);
  gl.blendFunc(gl.SRC_ALPHA, gl.ONE_MINUS_SRC_ALPHA);
  gl.clearColor(1, 1, 1, 1);
  const layers = await Promise.all(panel.layers.map((layer) => loadLayer(gl, layer)));
  layers.sort((a, b) => b.opacity - a.opacity); // what is seen through goes last
  return { ...panel, canvas, gl, texture, layers, surface: link(gl, SURFACE), segment: link(gl, SEGMENT) };
}

// CSS pixels for one unit of the scene.
function magnification({ clientWidth, clientHeight }) {
  return 0.47 * camera.zoom * Math.min(clientWidth / scene.half[0], clientHeight / scene.half[1]);
}

function drawLayer(panel, layer) {
  const { gl, canvas } = panel, program = layer.normals ? panel.surface : panel.segment;
  const set = (kind, name, value) => gl["uniform" + kind](gl.getUniformLocation(program, name), value);
  const size = [canvas.clientWidth, canvas.clientHeight];
  gl.useProgram(program);
  gl.bindVertexArray(layer.arrays);
  gl.uniformMatrix4fv(gl.getUniformLocation(program, "turn"), false, camera.turn.toFloat32Array());
  set("2fv", "stretch", size.map((side) => (2 * magnification(canvas)) / side));
  set("2fv", "pixel", size.map((side) => 2 / side));
  set("2fv", "pan", camera.pan);
  set("1f", "width", layer.width);
  set("1f", "ambient", scene.ambient);
  set("3fv", "key", scene.lights[0]);
  set("3fv", "fill", scene.lights[1]);
  set("3fv", "unknown", panel.undefined);
  set("3fv", "unsure", scene.unsure);
  set("1f", "fading", layer.data.values === layer.home ? 1 : 0); // doubts are those of the first scale
  set("3fv", "ink", scene.ink);
  set("3fv", "color", layer.color);
  set("1f", "opacity", layer.opacity);
  set("1f", "edges", layer.edges);
  set("1i", "mapped", !!layer.values);
  set("1i", "lit", !!layer.normals);
  gl.depthMask(layer.opacity === 1);
  if (layer.normals) {
    gl.polygonOffset(1.5 * devicePixelRatio, 2); // so that lines in a surface are not half buried
    gl.drawArrays(gl.TRIANGLES, 0, layer.count);
  } else {
    gl.polygonOffset(0, 0);
    gl.drawArraysInstanced(gl.TRIANGLE_STRIP, 0, 4, layer.count / 2);
  }
}

function drawPanel(panel) {
  const { gl, canvas } = panel;
  const size = [canvas.clientWidth, canvas.clientHeight].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  gl.viewport(0, 0, gl.drawingBufferWidth, gl.drawingBufferHeight);
  gl.bindTexture(gl.TEXTURE_2D, panel.texture);
  gl.depthMask(true);
  gl.clear(gl.COLOR_BUFFER_BIT | gl.DEPTH_BUFFER_BIT);
  for (const layer of panel.layers) drawLayer(panel, layer);
}

// Shows the panel that the menu names. Each is loaded when it is first chosen.
function offerChoices(menu, panels, redraw) {
  const section = menu.closest("section"), loaded = [panels[0]];
  const rescale = offerScales(section, menu, () => panels[0], redraw);
  menu.onchange = async () => {
    const i = menu.selectedIndex;
    const panel = await (loaded[i] ??= loadPanel(panels[0].canvas, scene.stacks[0][i]));
    if (i !== menu.selectedIndex) return;
    const words = section.querySelectorAll("template")[i].content.cloneNode(true);
    section.querySelector("header p").replaceWith(words.querySelector("p"));
    section.querySelector("footer")?.remove();
    panel.canvas.after(words);
    panels[0] = panel;
    await rescale();
    redraw();
  };
}

// Keeps the value under the pointer beside it. `shown` gives the canvas's present panel.
function showValues(canvas, shown) {
  const label = document.getElementById("value");
  let frame = 0;
  canvas.addEventListener("pointermove", (event) => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => {
      const box = canvas.getBoundingClientRect(), step = 1 / magnification(canvas);
      const x = (event.clientX - box.left - box.width / 2) * step - camera.pan[0];
      const y = (box.top + box.height / 2 - event.clientY) * step - camera.pan[1];
      const text = event.buttons ? null : valueAt(shown(), camera.turn, x, y);
      label.hidden = text === null;
      label.textContent = text;
      label.style.translate = `${event.clientX + 14}px ${event.clientY + 14}px`;
    });
  });
  canvas.addEventListener("pointerleave", () => {
    cancelAnimationFrame(frame);
    label.hidden = true;
  });
}

function listen(canvas, redraw) {
  const fingers = new Map();
  const gap = () => {
    const [a, b] = fingers.values();
    return Math.hypot(a.clientX - b.clientX, a.clientY - b.clientY) || 1;
  };
  const zoom = (factor) => (camera.zoom = Math.min(Math.max(camera.zoom * factor, 0.1), 1e4));
  canvas.onpointerdown = (event) => {
    canvas.setPointerCapture(event.pointerId);
    fingers.set(event.pointerId, event);
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => fingers.delete(event.pointerId);
  canvas.onpointermove = (event) => {
    const last = fingers.get(event.pointerId), before = fingers.size === 2 && gap();
    if (!last) return;
    fingers.set(event.pointerId, event);
    const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
    if (before) zoom(gap() / before);
    if (before || event.shiftKey || event.buttons > 1) {
      const step = 1 / (magnification(canvas) * fingers.size);
      camera.pan = [camera.pan[0] + dx * step, camera.pan[1] - dy * step];
    } else {
      const turn = new DOMMatrix().rotateAxisAngle(dy, dx, 0, 0.4 * Math.hypot(dx, dy));
      camera.turn = turn.multiply(camera.turn);
    }
    redraw();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.0015)));
    redraw();
  };
  canvas.ondblclick = () => {
    camera = home();
    redraw();
  };
  canvas.oncontextmenu = (event) => event.preventDefault();
  new ResizeObserver(redraw).observe(canvas);
}

try {
  const canvases = [...document.querySelectorAll("canvas")];
  const panels = await Promise.all(canvases.map((canvas, i) => loadPanel(canvas, scene.stacks[i][0])));
  let frame = 0;
  const redraw = () => {
    cancelAnimationFrame(frame);
    frame = requestAnimationFrame(() => panels.forEach(drawPanel));
  };
  for (const canvas of canvases) listen(canvas, redraw);
  canvases.forEach((canvas, i) => showValues(canvas, () => panels[i]));
  for (const menu of document.querySelectorAll("select")) offerChoices(menu, panels, redraw);
  if (panels.length) hint.textContent = "Drag to turn, shift-drag to move, scroll to zoom, double-click to reset";
  panels.forEach(drawPanel);
} catch (error) {
  hint.textContent = `The picture cannot be drawn: ${error.message}.`;
  hint.className = "failed";
}
