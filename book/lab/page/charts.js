// The two charts. Each is drawn at its size on the screen, so that its labels stay readable.
/* global Draw */
/* exported Charts */

const Charts = (() => {
  const { svg, path, signed, clamp, NAMES } = Draw;
  const MARGIN = { left: 52, right: 14, top: 8, bottom: 40 };
  const PATTERN_FLOOR_DB = -25;
  const TICK_SPACING_PX = 44;
  const SINR_BELOW_TARGET_DB = 25; // anything lower is drawn at the edge
  const SINR_LABEL_PX = 44; // the column of worst cases
  const TALLEST_ROW_PX = 26;
  const GOLDEN_RATIO = 1.618034; // spreads the draws evenly across their row

  function scale([low, high], [from, to]) {
    return (value) => from + ((clamp(value, low, high) - low) / (high - low)) * (to - from);
  }

  function ticks([low, high], pixels, steps) {
    const fits = (step) => (step * pixels) / (high - low) >= TICK_SPACING_PX;
    const step = steps.find(fits) ?? steps.at(-1);
    const first = Math.ceil(low / step);
    return Array.from(
      { length: Math.floor(high / step) - first + 1 },
      (_, n) => (first + n) * step,
    );
  }

  function line(kind, from, to) {
    return svg("path", { class: kind, d: path([from, to]) });
  }

  // Empties a chart, and returns the edges of its plot.
  function frame(chart, extraRight = 0) {
    chart.replaceChildren();
    const { width, height } = chart.getBoundingClientRect();
    const right = width - MARGIN.right - extraRight;
    return { left: MARGIN.left, right, top: MARGIN.top, bottom: height - MARGIN.bottom };
  }

  function horizontalAxis(chart, box, limits, steps, title) {
    const x = scale(limits, [box.left, box.right]);
    for (const tick of ticks(limits, box.right - box.left, steps)) {
      chart.append(
        line("grid", [x(tick), box.top], [x(tick), box.bottom]),
        svg("text", { x: x(tick), y: box.bottom + 16 }, signed(tick)),
      );
    }
    chart.append(svg("text", { x: (box.left + box.right) / 2, y: box.bottom + 34 }, title));
    return x;
  }

  function patterns(chart, { setting, angles, designs, floor_db: floor }) {
    const box = frame(chart);
    const found = designs.filter(({ measured }) => measured);
    const robust = found.find(({ kind }) => kind === "robust")?.measured;
    const highest = Math.max(
      setting.level_db,
      ...found.flatMap(({ measured }) => measured.pattern),
      ...(robust?.band[1] ?? []),
    );
    const limits = [PATTERN_FLOOR_DB, Math.max(10, Math.ceil(highest + 1))];
    const x = horizontalAxis(chart, box, [-90, 90], [15, 30, 45], "Direction (degrees)");
    const y = scale(limits, [box.bottom, box.top]);
    for (const tick of ticks(limits, box.bottom - box.top, [5, 10])) {
      chart.append(
        line("grid", [box.left, y(tick)], [box.right, y(tick)]),
        svg("text", { class: "end", x: box.left - 5, y: y(tick) + 4 }, signed(tick)),
      );
    }
    const upright = `translate(13 ${(box.top + box.bottom) / 2}) rotate(-90)`;
    chart.append(svg("text", { transform: upright }, "Power (dB)"));

    const curve = (levels) => levels.map((level, m) => [x(angles[m]), y(level)]);
    if (robust) {
      const outline = [...curve(robust.band[0]), ...curve(robust.band[1]).reverse()];
      chart.append(svg("path", { class: "band", d: `${path(outline)}Z` }));
    }
    const [[from, to], level] = [setting.beams, setting.level_db];
    const corners = [
      [-90, floor],
      [from, floor],
      [from, level],
      [to, level],
      [to, floor],
      [90, floor],
    ];
    const desired = corners.map(([angle, power]) => [x(angle), y(power)]);
    chart.append(svg("path", { class: "desired", d: path(desired) }));
    for (const { kind, measured } of found) {
      chart.append(svg("path", { class: `curve ${kind}`, d: path(curve(measured.pattern)) }));
    }
    setting.user_angles_deg.forEach((angle, k) => {
      chart.append(
        svg("circle", { class: "user", cx: x(angle), cy: box.bottom - 11, r: 9 }),
        svg("text", { class: "user", x: x(angle), y: box.bottom - 6.5 }, `${k + 1}`),
      );
    });
  }

  function sinrLimits(target, designs) {
    const levels = designs.flatMap(({ measured }) =>
      measured ? [...measured.worst_sinr, ...measured.random_sinr.flat()] : [],
    );
    const lowest = Math.max(Math.min(target, ...levels), target - SINR_BELOW_TARGET_DB);
    return [Math.floor(lowest - 0.5), Math.ceil(Math.max(target, ...levels) + 0.5)];
  }

  function sinrs(chart, { setting, designs }) {
    const users = setting.user_angles_deg.length;
    chart.style.setProperty("--users", users);
    const box = frame(chart, SINR_LABEL_PX);
    box.top += 14;
    const limits = sinrLimits(setting.sinr_db, designs);
    const x = horizontalAxis(chart, box, limits, [1, 2, 5, 10, 20], "SINR (dB)");
    const [target, labels] = [x(setting.sinr_db), box.right + SINR_LABEL_PX + 8];
    chart.append(
      line("target", [target, box.top], [target, box.bottom]),
      svg("text", { x: Math.min(target, box.right - 20), y: box.top - 7 }, "Target"),
      svg("text", { class: "end", x: labels, y: box.top - 7 }, "Worst"),
    );
    const group = (box.bottom - box.top) / users;
    const row = Math.min(group / (designs.length + 0.4), TALLEST_ROW_PX);
    for (let k = 0; k < users; k++) {
      const middle = box.top + (k + 0.5) * group;
      if (k) chart.append(line("grid", [0, box.top + k * group], [labels, box.top + k * group]));
      chart.append(svg("text", { class: "start", x: 0, y: middle + 4 }, `User ${k + 1}`));
      designs.forEach(({ kind, measured }, place) => {
        const y = middle + (place - 1) * row;
        const worst = measured ? Draw.level(measured.worst_sinr[k], 1) : "none";
        const strip = svg("g", { class: kind }, svg("title", {}, `${NAMES[kind]}, user ${k + 1}`));
        strip.append(svg("text", { class: "end value", x: labels, y: y + 4 }, worst));
        chart.append(strip);
        if (!measured) return;
        const dot = (level, n) => {
          const offset = (((n * GOLDEN_RATIO) % 1) - 0.5) * 0.65 * row;
          return `M${x(level).toFixed(1)} ${(y + offset).toFixed(1)}h0`;
        };
        strip.append(
          svg("path", { class: "draws", d: measured.random_sinr[k].map(dot).join("") }),
          svg("path", { class: "worst", d: `M${x(measured.worst_sinr[k])} ${y - 7}l7 7-7 7-7-7z` }),
        );
      });
    }
  }

  return { patterns, sinrs };
})();
