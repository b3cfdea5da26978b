// Paint on a photo, and see the mask follow.

import { options, segments, slider } from "../controls.js";
import { clamp, distance, svg, update } from "../dom.js";
import { History } from "../history.js";
import { Stage, moveTo } from "../stage.js";

const INKS = [
  ["object", "Object"],
  ["background", "Background"],
  ["erase", "Erase"],
];
const LOOKS = [
  ["outlined", "Outline"],
  ["alone", "Cut-out"],
  ["mask", "Mask"],
];

const pathOf = ({ points }) => `M${points[0]}L${points.join(" ")}`;

const drawStroke = (stroke) =>
  svg("path", { class: `stroke ${stroke.ink}`, d: pathOf(stroke), "stroke-width": 2 * stroke.radius });

function touches(stroke, point, reach) {
  return stroke.points.some((from, index) => {
    const to = stroke.points[index + 1] ?? from;
    const run = [to[0] - from[0], to[1] - from[1]];
    const along = ((point[0] - from[0]) * run[0] + (point[1] - from[1]) * run[1]) / (distance(from, to) ** 2 || 1);
    return (
      distance(
        point,
        from.map((part, axis) => part + clamp(along, 0, 1) * run[axis]),
      ) <
      stroke.radius + reach
    );
  });
}

export default function cutout(pane) {
  const ink = segments("ink", "Brush", INKS);
  const look = segments("look", "Show", LOOKS);
  const brush = slider("brush", "Brush size", { min: 2, max: 60, value: 12 });
  const smoothness = slider("smoothness", "Smoothness", { min: 0.1, max: 5, step: 0.1, value: 1 });
  const settings = options(() => pane.run(), smoothness);
  const history = new History(() => {
    showStrokes(history.items);
    pane.run();
  });
  const [veil, edge, painted] = [svg("path", { class: "veil" }), svg("path", { class: "edge" }), svg("g")];
  const tip = svg("circle", { class: "tip" });
  let pending; // the strokes, with the gesture that is going on

  const radius = () => Math.max((brush.value / 2) * stage.pixel, 0.5);
  const showStrokes = (strokes) => painted.replaceChildren(...strokes.map(drawStroke));
  const rounded = (point) => point.map((part) => Math.round(10 * part) / 10);

  function drag(point) {
    if (ink.value === "erase")
      return showStrokes((pending = pending.filter((each) => !touches(each, point, radius()))));
    const stroke = pending.at(-1);
    if (distance(point, stroke.points.at(-1)) < 2 * stage.pixel) return;
    stroke.points.push(rounded(point));
    update(painted.lastChild, { d: pathOf(stroke) });
  }

  const stage = new Stage("The photo. Arrow keys move the brush; Space puts it down, and lifts it.", {
    hover: (point) => moveTo(update(tip, { r: radius() }), point),
    press(point) {
      pending = [...history.items];
      if (ink.value !== "erase") pending.push({ ink: ink.value, radius: radius(), points: [rounded(point)] });
      showStrokes(pending);
      drag(point);
    },
    drag,
    release: () => pending.length !== history.items.length && history.change(pending),
    abandon: () => showStrokes(history.items),
  });
  stage.layers.append(veil, edge, update(painted, { class: "strokes" }), tip);
  look.addEventListener("change", () => update(stage.surface, { "data-look": look.value }));
  stage.surface.addEventListener("keydown", (event) => {
    if (INKS[event.key - 1]) {
      stage.release();
      ink.value = INKS[event.key - 1][0];
    }
  });

  return {
    title: "Cut an object out",
    hint: "Drop an image, paint on the object, and dab on whatever is wrong. The mask follows each stroke.",
    keys: "Arrows move · Space presses and lifts · 1 2 3 pick the brush",
    opens: "Open an image",
    tools: [ink, history.buttons, look],
    stage: stage.element,
    options: [brush, settings],
    undo: () => history.undo(),
    open({ view, preset }) {
      stage.show(view);
      history.restart(preset?.strokes ?? []);
      showStrokes(history.items);
      ink.value = "object";
    },
    request() {
      if (!history.items.some((stroke) => stroke.ink === "object")) return "Paint a stroke on the object to begin.";
      return { strokes: history.items, ...settings.values() };
    },
    draw(view) {
      const { width, height } = pane.document.view;
      update(edge, { d: view?.outline });
      update(veil, { d: view && `M-1 -1H${width + 1}V${height + 1}H-1Z${view.outline}` });
    },
  };
}
