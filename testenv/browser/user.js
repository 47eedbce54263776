// What a test's user can see and reach. Controls are found by their words, as a person finds them.
(() => {
  const shadow = () => document.getElementById('aqmctl')?.shadowRoot;
  const front = () => shadow()?.querySelector('dialog[open]') ?? shadow()?.querySelector('.app');
  const all = (selector) => [...(front()?.querySelectorAll(selector) ?? [])].filter((e) => e.checkVisibility());
  const labelled = (label) => all('label').find((e) => e.textContent === label)?.control ?? all('[aria-label]').find((e) => e.ariaLabel === label);

  /** Gives a control the focus, if it is enabled and nothing lies over it. */
  function reach(element) {
    if (!element || element.matches(':disabled') || element.closest('[aria-busy]')) return false;
    element.scrollIntoView({ block: 'center' });
    const box = element.getBoundingClientRect();
    if (!element.contains(shadow().elementFromPoint(box.x + box.width / 2, box.y + box.height / 2))) return false;
    element.focus();
    return shadow().activeElement === element;
  }

  return {
    all,
    labelled,
    text: () => front()?.innerText ?? '',
    focused: () => shadow().activeElement,
    control: (words) => reach(all('button, a, summary').find((e) => (e.querySelector('bdi') ?? e).textContent === words)),
    option: (group, words) => reach(all(`[aria-label="${group}"] label`).find((e) => e.textContent === words)?.control),
    field: (label) => reach(labelled(label)) && (labelled(label).select?.() ?? true),
    /** For the controls whose insides are the browser's own. */
    pick(label, value) {
      const field = labelled(label);
      if (!reach(field)) return false;
      field.value = value;
      return field.value === value && ['input', 'change'].every((type) => field.dispatchEvent(new Event(type)));
    },
    refusal: (label) => (labelled(label)?.ariaInvalid && shadow().getElementById(labelled(label).getAttribute('aria-describedby')).textContent) || '',
  };
})()
