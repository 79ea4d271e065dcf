// What the scene, the charts and the table share. Text always goes in as text, never as HTML.
/* exported Draw */

const Draw = (() => {
  const LOWEST_DB = -99; // Python's stand-in for no power at all

  // With a true minus sign, and none before zero.
  function signed(value, decimals) {
    const text = decimals === undefined ? `${value}` : value.toFixed(decimals);
    return text.replace(/^-(?=[0.]*$)/, "").replace("-", "−");
  }

  function filled(element, attributes, children) {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  return {
    NAMES: { uncompensated: "Uncompensated", compensated: "Compensated", robust: "Robust" },
    html: (tag, attributes = {}, ...children) =>
      filled(document.createElement(tag), attributes, children),
    svg: (tag, attributes = {}, ...children) =>
      filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children),
    path: (points) => `M${points.map(([x, y]) => `${x.toFixed(1)} ${y.toFixed(1)}`).join("L")}`,
    clamp: (value, least, most) => Math.min(Math.max(value, least), most),
    signed,
    level: (value, decimals) => (value > LOWEST_DB ? signed(value, decimals) : "−∞"),
  };
})();
