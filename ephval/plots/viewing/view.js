// Draws the scene of scene.py at one stop of the slider, in one set of axes.
"use strict";

const element = (id) => document.getElementById(id);
const ARRAYS = { float64: Float64Array, float32: Float32Array, int32: Int32Array, uint16: Uint16Array, uint8: Uint8Array };
const scene = JSON.parse(element("scene").textContent, (_, value) => {
  if (!value?.dtype) return value;
  const bytes = Uint8Array.from(atob(value.bytes), (letter) => letter.charCodeAt(0));
  return Object.assign(new ARRAYS[value.dtype](bytes.buffer), { shape: value.shape });
});

const COLOURS = ["#56b4e9", "#e69f00", "#2fd0a2", "#e58fc0", "#f0e442", "#a99bff", "#9ad45b", "#f5c9a0"];
const SPACE = "#0b0f19", TEXT = "#c5cede", SHADOW = "#5b5f9e", BURN = "#ff5c39", SITE = "#7dffb0", SUN = "#ffd966";
const FAINT_REVOLUTIONS = 70; // more would hide the body
const AXES = {
  inertial: "J2000 axes.",
  body: `Axes fixed in ${scene.body}.`,
  rotating: `The x axis leads from the planet through ${scene.body}, and z is along its orbital momentum.`,
};
const several = scene.members.length > 1;

const range = (first, end) => Array.from({ length: end - first }, (_, k) => first + k);
const row = (array, k, width = 3) => Array.from(array.subarray(width * k, width * (k + 1)));
const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
const minus = (a, b) => a.map((value, k) => value - b[k]);
const norm = (a) => Math.hypot(...a);
const scaled = (a, factor) => a.map((value) => value * factor);
const turned = (m, [x, y, z]) => [0, 3, 6].map((k) => m[k] * x + m[k + 1] * y + m[k + 2] * z);
const largest = (values) => values.reduce((a, b) => Math.max(a, b), 0);
const colour = (k) => COLOURS[k % COLOURS.length];
const digits = (value) => value.toLocaleString("en-US", { maximumSignificantDigits: 6 });
const day = (elapsed) => `day ${(scene.sense * elapsed).toFixed(4)}`;
// Plotly reads tags in its labels.
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

function columns(points) {
  const [x, y, z] = [0, 1, 2].map((k) => points.map((point) => point && point[k])); // null breaks a line
  return { x, y, z };
}

function trace(mode, name, points, more) {
  return { type: "scatter3d", mode, name: plain(name), hoverinfo: "text", showlegend: false, ...columns(points), ...more };
}

function coordinates([x, y, z]) {
  const [north, east] = [Math.atan2(z, Math.hypot(x, y)), Math.atan2(y, x)].map((a) => ((a * 180) / Math.PI).toFixed(2));
  return `latitude ${north}°, longitude ${east}°`;
}

// The body

const globe = (() => {
  const [rows, around] = scene.globe.shape, step = (2 * Math.PI) / around;
  const at = (r, c) => Math.min(Math.max(r, 0), rows - 1) * around + ((c + around) % around);
  const cells = range(0, rows).flatMap((r) => range(0, around).map((c) => [r, c]));
  const points = cells.map(([r, c]) => {
    const north = r * step - Math.PI / 2, east = c * step;
    const way = [Math.cos(north) * Math.cos(east), Math.cos(north) * Math.sin(east), Math.sin(north)];
    return scaled(way, scene.globe[at(r, c)]);
  });
  const normals = cells.map(([r, c]) => {
    const [east, north] = [[0, 1], [1, 0]].map(([dr, dc]) => minus(points[at(r + dr, c + dc)], points[at(r - dr, c - dc)]));
    const up = r % (rows - 1) ? cross(east, north) : points[at(r, c)];
    return scaled(up, 1 / norm(up));
  });
  const faces = cells.slice(0, -around).flatMap(([r, c]) => [
    [at(r, c), at(r, c + 1), at(r + 1, c + 1)],
    [at(r, c), at(r + 1, c + 1), at(r + 1, c)],
  ]);
  const lines = [
    ...range(0, 12).map((k) => range(0, rows).map((r) => at(r, (k * around) / 12))),
    ...range(1, 6).map((k) => range(0, around + 1).map((c) => at((k * around) / 12, c))),
  ];
  const radius = largest(scene.globe), relief = largest(scene.globe.map((r) => radius - r));
  const heights = Array.from(scene.globe, (r) => (relief > 1e-5 * radius ? 1 - (radius - r) / relief : 0.85));
  return { points, normals, heights, faces: columns(faces), lines, radius };
})();

function bodyTraces(turn, sun) {
  const points = globe.points.map((point) => turned(turn, point));
  const light = globe.normals.map((normal, k) => {
    const sine = sun ? Math.max(dot(turned(turn, normal), sun) / norm(sun), 0) : 0.5;
    return (0.25 + 0.75 * sine ** 0.7) * (0.3 + 0.7 * globe.heights[k]);
  });
  const mesh = {
    type: "mesh3d", ...columns(points), i: globe.faces.x, j: globe.faces.y, k: globe.faces.z, hoverinfo: "skip",
    intensity: light, cmin: 0, cmax: 1, colorscale: [[0, "#0d111c"], [1, "#d9d5cc"]], showscale: false,
    lighting: { ambient: 1, diffuse: 0, specular: 0, fresnel: 0 },
  };
  if (!scene.axes.body) return [mesh];
  const lines = globe.lines.flatMap((line) => [...line.map((k) => scaled(points[k], 1.002)), null]);
  const sites = scene.sites.map(({ name, places }) => {
    const own = range(0, places.shape[0]).map((k) => row(places, k));
    return trace("markers", name, own.map((place) => turned(turn, place)), {
      text: own.map((place) => `${plain(name)}<br>${coordinates(place)}`), showlegend: true,
      marker: { color: SITE, size: own.length > 1 ? 1.5 : 5, symbol: own.length > 1 ? "circle" : "square" },
    });
  });
  return [mesh, trace("lines", "graticule", lines, { hoverinfo: "skip", line: { color: "#4d566b", width: 1 } }), ...sites];
}

// At its place if that is in the picture, or else as a pointer toward it.
function neighbour(name, place, reach, color) {
  const near = norm(place) < 1.5 * reach, tip = near ? place : scaled(place, reach / norm(place));
  return trace("lines+markers+text", name, [scaled(tip, near ? 1 : 0.85), tip], {
    text: ["", plain(near ? name : `to ${name}`)], textfont: { color }, hovertext: `${plain(name)}, ${digits(norm(place))} km from the centre`,
    line: { color, width: 2 }, marker: { color, size: [0, near ? 16 : 6], line: { width: 0 } },
  });
}

// The spacecraft

function values(member, k) {
  return [
    plain([member.name, member.phases[member.phase[k]], day(member.days[k])].filter(Boolean).join(", ")),
    `altitude ${digits(Math.round(member.altitude_km[k] * 1e3) / 1e3 + 0)} km`,
    `inertial speed ${digits(member.speed_km_s[k])} km/s`,
    member.positions.body && coordinates(row(member.positions.body, k)),
    member.shaded[k] && "in eclipse",
  ].filter(Boolean).join("<br>");
}

// The points of the chords that lead to these ones, with null at each gap.
function chained(ends) {
  return ends.flatMap((k, n) => (ends[n - 1] === k - 1 ? [k] : [null, k - 1, k])).slice(1);
}

function trailOf(member, stop) {
  return stop < member.trails.shape[0] ? range(member.trails[2 * stop], member.trails[2 * stop + 1] + 1) : [];
}

function memberTraces(member, number, stop, axes) {
  const trail = trailOf(member, stop), chords = trail.slice(1), last = trail.slice(-1);
  const along = (mode, name, indices, more) =>
    trace(mode, name, indices.map((k) => (k === null ? null : row(member.positions[axes], k))), {
      text: more.hoverinfo ? [] : indices.map((k) => (k === null ? "" : values(member, k))),
      legendgroup: several ? `member ${number}` : "", ...more,
    });
  const lit = (name, color, ends) =>
    along("lines", name, chained(ends.filter((k) => !member.shaded[k])), { line: { color, width: 4 }, showlegend: true });
  const burns = range(0, member.burn_points.length).filter((n) => member.burn_points[n] >= trail[0] && member.burn_points[n] <= last[0]);
  const whole = scene.members.reduce((sum, one) => sum + one.revolutions, 0) <= FAINT_REVOLUTIONS;
  const all = whole ? range(1, member.days.length).filter((k) => member.joined[k]) : [];
  return [
    along("lines", "whole run", chained(all), { hoverinfo: "skip", opacity: 0.3, line: { color: TEXT, width: 1 }, legendgroup: "whole", showlegend: !number }),
    ...(several
      ? [lit(member.name, colour(number), chords)]
      : member.phases.map((name, n) => lit(name || "trajectory", colour(n), chords.filter((k) => member.phase[k] === n)))),
    along("lines", "eclipse", chained(chords.filter((k) => member.shaded[k])), { line: { color: SHADOW, width: 4 }, showlegend: !several }),
    along("markers", "burn", burns.map((n) => member.burn_points[n]), {
      text: burns.map((n) => `burn of ${digits(member.burn_m_s[n])} m/s<br>${values(member, member.burn_points[n])}`),
      marker: { color: BURN, size: 5, symbol: "diamond" }, showlegend: !several,
    }),
    along("markers", "spacecraft", last, { marker: { color: several ? colour(number) : "white", size: 5 } }),
  ];
}

// Of impacts and escapes. They show through the body.
function endings(stop, axes) {
  return scene.members.filter((one) => one.outcome !== "survived" && one.end === scene.stops[stop]).map((one) => {
    const [x, y, z] = row(one.positions[axes], one.days.length - 1);
    return { x, y, z, text: one.outcome, arrowcolor: BURN, font: { color: BURN, size: 14 } };
  });
}

// The page

function reachOf(points) {
  return largest([globe.radius, ...scene.members.map((one) => largest(points(one).map((k) => norm(row(one.positions.inertial, k)))))]);
}

const wholeReach = reachOf((member) => range(0, member.days.length));

// From the sunny side, at a slant to the first orbit's plane.
function firstCamera() {
  const axes = element("axes").value, member = scene.members[0], unit = (a) => scaled(a, 1 / (norm(a) || 1));
  const sun = scene.axes[axes].sun ? unit(row(scene.axes[axes].sun, scene.first_stop)) : [0.6, -0.8, 0];
  const path = trailOf(member, scene.first_stop).map((k) => row(member.positions[axes], k));
  const pole = unit(path.slice(1).reduce((sum, point, k) => minus(sum, cross(point, path[k])), [0, 0, 0]));
  const low = wholeReach < 1.1 * globe.radius; // seen from its pole, it would be lost in the body's edge
  const slant = (low ? 0.2 : 0.9) * (Math.sign(dot(pole, sun) + pole[2]) || 1);
  const [x, y, z] = scaled(unit([0.2, -0.2, 0.25].map((lift, k) => lift + 0.7 * sun[k] + slant * pole[k])), 1.05);
  return { eye: { x, y, z } };
}


function draw() {
  const stop = Number(element("time").value), axes = element("axes").value, there = scene.axes[axes];
  // The scale changes in steps, so that it holds still while an orbit keeps its size.
  const steps = Math.ceil(2 * Math.log2(reachOf((member) => trailOf(member, stop)) / wholeReach));
  const reach = 1.1 * wholeReach * Math.SQRT2 ** steps;
  const [sun, planet] = [there.sun, there.planet].map((places) => places && row(places, stop));
  const traces = [
    ...scene.members.flatMap((member, number) => memberTraces(member, number, stop, axes)),
    ...bodyTraces(row(there.turn, stop, 9), sun),
    ...(sun ? [neighbour("Sun", sun, reach, SUN)] : []),
    ...(planet && norm(planet) !== (sun && norm(sun)) ? [neighbour(scene.planet, planet, reach, TEXT)] : []),
  ];
  if (globe.radius < reach / 60) traces.push(neighbour(scene.body, [0, 0, 0], reach, "#d9d5cc"));
  const { lines, labels } = triad(reach), annotations = [...labels, ...endings(stop, axes)];
  // Plotly's events miss the last turn of the wheel, so its scene is asked.
  const camera = element("picture")._fullLayout?.scene?._scene?.getCamera() ?? firstCamera();
  const axis = { range: [-1.5 * reach, 1.5 * reach], visible: false, showspikes: false };
  const layout = {
    paper_bgcolor: SPACE, font: { color: TEXT }, margin: { l: 0, r: 0, t: 0, b: 0 }, uirevision: "kept", showlegend: true,
    legend: { x: 0.01, y: 0.98, bgcolor: "rgba(0,0,0,0)", tracegroupgap: 0 },
    hoverlabel: { bgcolor: "#1c2438", font: { color: "white" }, align: "left" },
    scene: { xaxis: axis, yaxis: { ...axis }, zaxis: { ...axis }, aspectmode: "cube", camera, annotations },
  };
  const phase = several ? "" : scene.members[0].phases[scene.members[0].phase[trailOf(scene.members[0], stop).at(-1)]];
  element("now").textContent = [day(scene.stops[stop]), `${scene.utc[stop].slice(0, 19).replace("T", " ")} UTC`, phase].filter(Boolean).join(" · ");
  element("remarks").textContent = remarks(axes);
  const modeBarButtons = [["toImage", "pan3d", "orbitRotation", "tableRotation"]];
  return Plotly.react("picture", [...traces, lines], layout, { responsive: true, displaylogo: false, modeBarButtons });
}

// The three axes, out to a round distance that gives the scale.
function triad(reach) {
  const unit = 10 ** Math.floor(Math.log10(reach) - 0.5), length = unit * Math.floor(reach / unit);
  const tips = [[length, 0, 0], [0, length, 0], [0, 0, length]];
  const line = { color: "#46516b", width: 1.5 }, font = { color: "#7f8ba3", size: 11 };
  return {
    lines: trace("lines", "axes", tips.flatMap((tip) => [[0, 0, 0], tip, null]), { hoverinfo: "skip", line }),
    labels: tips.map(([x, y, z], k) => ({ x, y, z, text: `${"xyz"[k]} = ${digits(length)} km`, showarrow: false, yshift: 8, font })),
  };
}

function remarks(axes) {
  return [
    AXES[axes],
    `The trail is the last ${scene.revolutions === 1 ? "revolution" : `${scene.revolutions} revolutions`}.`,
    scene.members.some((member) => member.joined.includes(0, 1)) && "The slider skips the time between its trails.",
    scene.has_eclipse_check ? several && "Eclipses are indigo." : "Eclipses are not marked, since no check asks for them.",
    !scene.axes.body && `The kernels hold no rotation model for ${scene.body}.`,
  ].filter(Boolean).join(" ");
}

function outcome() {
  const fate = (one) => `${one.name} ${one.outcome} ${one.outcome === "survived" ? "for" : "after"} ${digits(one.end)} days${one.note && ` (${one.note})`}`.trim();
  const lost = scene.members.filter((one) => one.outcome !== "survived");
  const left = scene.members.length - lost.length;
  const fates = several ? [`${left} of ${scene.members.length} members survived`, ...lost.slice(0, 5).map(fate)] : scene.members.map(fate);
  return `Run ${scene.run} about ${scene.body}${scene.sense < 0 ? ", flown backward" : ""}: ${fates.join("; ")}.`;
}

async function play() {
  const button = element("play"), slider = element("time");
  button.textContent = button.textContent === "Play" ? "Pause" : "Play";
  while (button.textContent === "Pause") {
    slider.value = (Number(slider.value) + 1) % scene.stops.length;
    await draw();
    await new Promise((resume) => setTimeout(resume, 50));
  }
}

element("outcome").textContent = outcome();
element("time").oninput = element("axes").onchange = draw;
element("play").onclick = play;
draw();
