// The slider for the scale. Each stop has two principal curvatures, and the fields follow from them.

const FORMULAS = {
  gaussian_curvature: (a, b) => a * b,
  mean_curvature: (a, b) => (a + b) / 2,
  principal_curvature_max: (a) => a,
  principal_curvature_min: (a, b) => b,
  shape_index: (a, b) => (2 / Math.PI) * Math.atan2(a + b, Math.abs(a - b)),
  curvedness: (a, b) => Math.hypot(a, b) / Math.SQRT2,
};

// A field at a stop, as fractions of a panel's colour bar, which stays as it is.
async function fractionsAt(stop, formula, [low, high]) {
  const [a, b] = await Promise.all(stop.curvatures.map((number) => unpack(number, Float32Array)));
  return a.map((_, i) => {
    const fraction = (formula(a[i] / stop.length, b[i] / stop.length) - low) / (high - low);
    return Number.isNaN(fraction) ? -1e30 : Math.min(Math.max(fraction, -1e6), 1e6);
  });
}

// Makes the slider repaint the panel that is `shown`. What it returns does so too, for a new panel.
function offerScales(section, menu, shown, redraw) {
  const slider = section.querySelector(".scale input");
  if (!slider) return async () => {};
  let requests = 0;
  const rescale = async () => {
    const panel = shown(), [layer] = panel.layers, request = ++requests;
    const formula = FORMULAS[scene.slider.fields[menu.selectedIndex]];
    const stop = formula && scene.slider.stops[slider.value - 1];
    slider.disabled = !formula;
    const values = stop ? await fractionsAt(stop, formula, panel.limits) : layer.home;
    if (request !== requests) return;
    if (values !== layer.data.values) upload(panel.gl, values, 1, layer.data.cells, layer.buffer);
    layer.data.values = values;
    section.querySelector(".scale output").textContent = stop?.label ?? scene.slider.home;
    slider.setAttribute("aria-valuetext", stop?.label ?? scene.slider.home);
    section.classList.toggle("rescaled", !!stop); // the notes speak of the first scale
    redraw();
  };
  slider.oninput = rescale;
  slider.disabled = !scene.slider.fields[0];
  return rescale;
}
