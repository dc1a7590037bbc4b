// The latest result as named curves. Those with positions of their own stand side by side.
import { lineColour } from "../drawing/colours.js";
import { drawCurves, drawReference, MARGIN_SHARE, valueLimits } from "../drawing/curves.js";
import { drawable, extremes, padded } from "../drawing/numbers.js";
import { ResultPanel, unitOf } from "./bases/result_panel.js";
import { ResultMap } from "./result_map.js";

const EMS_BETWEEN_BOXES = 4.5;
const MOST_NAMES_IF_NARROW = 2;
const MOST_EMS_IF_NARROW = 26;

export class CurveSet extends ResultPanel {
  static kind = "curves";
  static reduction = "thinnedResult";
  static replaces = [ResultMap];

  static fits(stream) {
    return stream.isCurves && stream.axes.length === 2;
  }

  draw() {
    const { plot } = this;
    const [, along] = this.layout.axes;
    const isApart = Boolean(this.parts.position);
    const needsName = !(isApart || unitOf(along) || this.stream.reference === "diagonal");
    if (!this.begin(needsName ? `by ${along.name}` : "")) return;
    const byName = this.#curvesByName();
    for (const { name, colour } of byName.flat()) plot.legend(name, colour);
    const boxes = isApart ? byName : [byName.flat()];
    const isCrowded = boxes.length > 1 || byName.flat().length > MOST_NAMES_IF_NARROW;
    plot.figure.classList.toggle("wide", isCrowded || plot.headingEms > MOST_EMS_IF_NARROW);
    const whole = plot.box;
    const gap = EMS_BETWEEN_BOXES * plot.em;
    const w = Math.round((whole.w + gap) / boxes.length - gap);
    boxes.forEach((curves, i) => {
      plot.box = { ...whole, x: Math.round(whole.x + i * (w + gap)), w };
      this.#drawBox(curves, unitOf(along));
    });
  }

  /** For each name along the first axis, a curve for each label. */
  #curvesByName() {
    const { axes: [names, along], labels } = this.layout;
    const { value, position, lowerBound, upperBound } = this.parts;
    const length = along.values.length;
    return names.values.map((name, index) => value.map((_, label) => {
      const cut = part => part?.[label].slice(index * length, (index + 1) * length);
      return {
        name: [labels[label], name].filter(Boolean).join(": "),
        colour: lineColour(index * value.length + label),
        xs: cut(position) ?? along.values,
        values: cut(value),
        lower: cut(lowerBound),
        upper: cut(upperBound),
      };
    }));
  }

  #drawBox(curves, unit) {
    const { plot } = this;
    const across = drawable(extremes(curves.flatMap(curve => curve.xs)));
    plot.scales(across, padded(drawable(valueLimits(curves)), MARGIN_SHARE));
    plot.xAxis(unit);
    plot.yAxis();
    plot.clipped(() => {
      drawReference(plot, this.stream.reference);
      drawCurves(plot, curves);
    });
  }
}
