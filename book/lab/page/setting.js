// A setting, and how it is read from text and written into the address.
/* exported Setting */

const Setting = (() => {
  const MOST_USERS = 5;
  const NARROWEST_SECTOR_DEG = 4; // two steps of the design's grid
  const COUPLINGS = ["patch", "conductance", "voltage", "dipole", "none"];
  const LONGEST_QUOTE = 40;
  const TRACKER = /^(utm_\w+|fbclid|gclid)$/; // what mail and social sites add to a link

  function number(text, least, most) {
    const plain = text.trim().replace("−", "-");
    const value = /^[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i.test(plain) ? Number(plain) : NaN;
    return value >= least && value <= most ? value : undefined;
  }

  function between(least, most) {
    return { needs: `a number from ${least} to ${most}`, read: (t) => number(t, least, most) };
  }

  function whole(least, most) {
    const read = (text) => [number(text, least, most)].find(Number.isInteger);
    return { needs: `a whole number from ${least} to ${most}`, read };
  }

  function angles(needs, fits) {
    const read = (text) => {
      const values = text.split(",").map((part) => number(part, -90, 90));
      return !values.includes(undefined) && fits(values) ? values : undefined;
    };
    return { needs, read };
  }

  // A link or a typed number may go past the ends of a slider.
  const FIELDS = new Map(
    Object.entries({
      elements: whole(4, 32),
      user_angles_deg: angles(
        `1 to ${MOST_USERS} angles from -90 to 90, with commas between them`,
        (values) => values.length <= MOST_USERS,
      ),
      beams: angles(
        `two angles from -90 to 90, the second at least ${NARROWEST_SECTOR_DEG} above the first`,
        (values) => values.length === 2 && values[1] - values[0] >= NARROWEST_SECTOR_DEG,
      ),
      sinr_db: between(-30, 60),
      error_db: between(-100, 0),
      mismatch_db: between(-100, 0),
      coupling: {
        needs: `one of ${COUPLINGS.join(", ")}`,
        read: (text) => COUPLINGS.find((name) => name === text.trim()),
      },
      rician_factor: between(0, 1000000),
      level_db: between(-9, 20),
      seed: whole(0, 2 ** 32 - 1),
    }),
  );

  function quoted(text) {
    return `“${text.length > LONGEST_QUOTE ? `${text.slice(0, LONGEST_QUOTE)}…` : text}”`;
  }

  // Returns { value }, or { fault } with a sentence that names the field.
  function read(name, text) {
    const { needs, read } = FIELDS.get(name);
    const value = read(text);
    if (value !== undefined) return { value };
    return { fault: `${name} must be ${needs}, but it is ${quoted(text)}.` };
  }

  function fromAddress(query, defaults) {
    const given = new URLSearchParams(query);
    const setting = { ...defaults };
    const faults = [];
    for (const name of new Set(given.keys())) {
      if (FIELDS.has(name)) {
        const texts = given.getAll(name);
        const { value, fault } = read(name, texts.at(-1));
        setting[name] = value ?? defaults[name];
        const problem = fault ?? (texts.length > 1 && `${name} is given ${texts.length} times.`);
        if (problem) faults.push(`${problem} The lab uses ${setting[name]}.`);
      } else if (!TRACKER.test(name)) {
        const names = [...FIELDS.keys()].join(", ");
        faults.push(
          `${quoted(name)} is not a setting, and is left out. The settings are ${names}.`,
        );
      }
    }
    return { setting, faults };
  }

  // The values have been checked, so none needs escaping, and the commas stay readable.
  function toAddress(setting, defaults) {
    const changed = [...FIELDS.keys()].filter((name) => `${setting[name]}` !== `${defaults[name]}`);
    return changed.map((name) => `${name}=${setting[name]}`).join("&");
  }

  // Equal settings give equal text.
  function toRequest(setting) {
    return JSON.stringify(setting, [...FIELDS.keys()]);
  }

  return { MOST_USERS, NARROWEST_SECTOR_DEG, read, fromAddress, toAddress, toRequest };
})();
