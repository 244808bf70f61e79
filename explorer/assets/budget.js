// The exercise in which the student shares out draws. Each level's term has a variance V and a cost C,
// so N draws of it add V/N to the squared error and NC to the work (Giles, Acta Numerica, 2015).

const ACCURACIES = [0.05, 0.02, 0.01]
const MOST_DIGITS = 5  // A slider goes from 1 draw to 10⁵.

function driversDraws(levels, accuracy) {
  const total = levels.reduce((sum, {variance, cost}) => sum + Math.sqrt(variance * cost), 0)
  return levels.map(({variance, cost}) => Math.ceil((Math.sqrt(variance / cost) * total) / accuracy ** 2))
}

function budgetExercise(levels, onReveal) {
  const whole = (value) => Math.round(value).toLocaleString("en-US")
  const errorOf = (draws) => Math.sqrt(levels.reduce((sum, {variance}, level) => sum + variance / draws[level], 0))
  const workOf = (draws) => levels.reduce((sum, {cost}, level) => sum + cost * draws[level], 0)
  let accuracy = ACCURACIES[1]
  let revealed = false

  const row = (name, middle) => {
    const [yours, drivers] = [element("td"), element("td")]
    return {yours, drivers, element: element("tr", {}, element("th", {}, name), element("td", {}, middle), yours, drivers)}
  }
  const sliders = levels.map((_, level) => element("input", {
    type: "range", min: 0, max: MOST_DIGITS, step: 0.05, value: 2, oninput: update,
    "aria-label": `Draws on level ${level}`,
  }))
  const remark = element("span.remark")
  // The name carries the level's colour, since a browser gives a slider of a pale colour a black track.
  const rows = levels.map(({colour}, level) =>
    row(element("span", {style: `border-bottom: 3px solid ${colour}`}, `level ${level}`), sliders[level]))
  const [error, work] = [row("error", remark), row("work", "in passes")]
  const reveal = element("button.main", {}, "Now let the driver try")
  const score = element("small.score", {role: "status"}, reveal)
  reveal.onclick = () => {
    revealed = true
    update()
    onReveal()
  }

  function update() {
    const yours = sliders.map((slider) => Math.round(Number((10 ** slider.valueAsNumber).toPrecision(2))))
    const drivers = driversDraws(levels, accuracy)
    const fill = (cells, show) => {
      cells.yours.textContent = show(yours)
      cells.drivers.textContent = revealed ? show(drivers) : "?"
    }
    rows.forEach((cells, level) => fill(cells, (draws) => whole(draws[level])))
    fill(error, (draws) => errorOf(draws).toFixed(3))
    fill(work, (draws) => whole(workOf(draws)))
    const reached = errorOf(yours) <= accuracy
    remark.textContent = reached ? "✓ small enough" : "✗ too large"
    remark.classList.toggle("reached", reached)
    const ratio = (workOf(yours) / workOf(drivers)).toFixed(1)
    if (revealed) {
      score.textContent = reached
        ? `You reach the accuracy with ${ratio} times the driver's work.`
        : "Your draws do not reach the accuracy yet."
    }
  }

  const accuracies = choice("Accuracy", ACCURACIES.map(String), 1, (place) => ((accuracy = ACCURACIES[place]), update()))
  const head = element("tr", {}, ["", "draws", "you", "driver"].map((name) => element("th", {}, name)))
  update()
  return element("section.budget", {},
    element("b", {}, "Your turn: share out the draws"),
    element(".row", {}, element("small", {}, "Target error, in posterior SDs:"), accuracies),
    element("table", {}, head, [...rows, error, work].map((each) => each.element)), score)
}
