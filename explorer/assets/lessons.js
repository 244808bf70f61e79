// Shows one lesson at a time: its words, the guess, and results that can be played and scrubbed.
// lessons/recording.py makes the data. All words go in as text; only our own SVG goes in as markup.

function element(spec, properties = {}, ...children) {
  const [tag, ...classes] = spec.split(".")
  const made = document.createElement(tag || "div")
  made.classList.add(...classes)
  for (const [name, value] of Object.entries(properties)) {
    if (name.includes("-")) made.setAttribute(name, value)
    else made[name] = value
  }
  made.append(...children.flat().filter((child) => child || child === 0))
  return made
}

// A row of buttons of which one is pressed.
function choice(label, names, chosen, choose) {
  const buttons = names.map((name, place) => element("button", {onclick: () => press(place, true)}, name))
  function press(place, byHand) {
    buttons.forEach((button, other) => button.setAttribute("aria-pressed", other === place))
    if (byHand) choose(place)
  }
  press(chosen, false)
  return element(".choice", {role: "group", "aria-label": label}, buttons)
}

// The play button and the scrubber. It calls `draw` with the share of the recording that has passed.
class Transport {
  constructor(clock, stepSeconds, draw) {
    Object.assign(this, {clock, stepSeconds, draw, last: clock.length - 1, timer: null})
    const seek = (step) => (this.pause(), this.go(step))
    const stepper = (label, sign, by) => element("button", {"aria-label": label, onclick: () => seek(this.step + by)}, sign)
    this.button = element("button.play", {onclick: () => (this.timer ? this.pause() : this.play())}, "Play")
    this.slider = element("input", {type: "range", min: 0, max: this.last, "aria-label": "Place in the run"})
    this.slider.oninput = () => seek(this.slider.valueAsNumber)
    this.words = element("span.clock")
    const buttons = [this.button, stepper("One step back", "‹", -1), stepper("One step forward", "›", 1)]
    this.element = element(".transport", {}, buttons, this.slider, this.words)
  }

  go(step) {
    this.step = this.slider.value = Math.min(Math.max(step, 0), this.last)
    this.words.textContent = this.clock[this.step]
    this.slider.setAttribute("aria-valuetext", this.clock[this.step])
    if (this.step == this.last) this.pause()
    this.draw(this.step, this.step == this.last)
  }

  play() {
    if (this.step == this.last) this.go(0)
    this.button.textContent = "Pause"
    this.timer = setInterval(() => this.go(this.step + 1), 1000 * this.stepSeconds)
  }

  pause() {
    clearInterval(this.timer)
    this.timer = null
    this.button.textContent = this.step == this.last ? "Replay" : "Play"
  }
}

class LessonPlayer {
  // `act` is told what the student asks for. Its owner answers by calling `show`, and `report` while it runs.
  constructor(parent, lessons, act, runLabel) {
    Object.assign(this, {lessons, act, runLabel, transport: null, awaited: null, picks: {}})
    this.list = element("nav.list", {"aria-label": "Lessons"})
    this.body = element("article")
    this.progress = element(".progress", {role: "status"})
    parent.append(element(".lessons", {}, this.list, this.body))
  }

  show({key, guess, results}) {
    this.transport?.pause()
    const lesson = this.lessons.find((each) => each.key == key)
    const names = this.lessons.map((each) => each.name)
    const open = (place) => this.act({action: "open", key: this.lessons[place].key})
    if (this.lesson != lesson) {
      this.list.replaceChildren(choice("Lessons", names, this.lessons.indexOf(lesson), open))
      const pressed = this.list.querySelector("[aria-pressed=true]")
      this.list.scrollLeft = pressed.offsetLeft - (this.list.clientWidth - pressed.offsetWidth) / 2
    }
    const opened = this.lesson && this.lesson != lesson
    Object.assign(this, {lesson, guess, results})
    // Only a result that the student has just asked for plays by itself.
    const asked = this.awaited == `${key} ${results.length}`
    if (asked || opened) this.awaited = null
    this.body.replaceChildren(this.introduction(), ...(results.length ? this.outcome(asked) : [this.question()]))
    if (opened) this.list.scrollIntoView({block: "nearest"})
    if (asked) this.body.querySelector("figure:has([data-from])")?.scrollIntoView({block: "nearest"})
  }

  // `share` is how much of the runs is done, or null if they are not running.
  report({share = null, text = ""}) {
    const bar = share !== null && element("progress", {value: share, "aria-label": "Lesson"})
    this.progress.replaceChildren(...[bar, text].filter(Boolean))
    this.body.classList.toggle("running", share !== null)
  }

  run(variant) {
    const {key} = this.lesson
    this.awaited = `${key} ${variant + 1}`
    this.act({action: variant ? "next" : "run", key, guess: this.picks[key] ?? null})
  }

  introduction() {
    const {question, text, terms, variants} = this.lesson
    const setup = variants[Math.max(this.results.length - 1, 0)].setup
    const meanings = terms.map(([term, meaning]) => element("", {}, element("dt", {}, term), element("dd", {}, meaning)))
    return element("section.introduction", {},
      element("", {}, element("h2", {}, question), element("p.lesson-text", {}, `${text} `, element("em", {}, setup))),
      terms.length > 0 && element("dl", {"aria-label": "Terms"}, meanings))
  }

  question() {
    const {key, guess, preview} = this.lesson
    const run = element("button.main", {onclick: () => this.run(0)}, this.runLabel)
    if (!guess) return element("section.guess", {}, run, this.progress)
    run.disabled = this.picks[key] === undefined
    const options = choice("Your guess", guess.options, this.picks[key], (place) => {
      this.picks[key] = place
      run.disabled = false
    })
    const skip = element("button.link", {onclick: () => (delete this.picks[key], this.run(0))}, "Skip the guess")
    const form = element("section.guess", {},
      element("small", {}, "First, make a guess"), element("h3", {}, guess.question), options,
      element(".row", {}, run, skip), this.progress)
    if (!preview) return form
    const words = element("figcaption", {}, element("b", {}, preview.title), element("small", {}, preview.caption))
    const figure = element("figure", {}, words, element(".preview", {innerHTML: preview.picture}))
    return element(".opening", {}, figure, form)
  }

  figure(result, place, title) {
    const {title: own, caption} = this.lesson.figures[place]
    const save = () => saveSvg(`${this.lesson.name} ${title ?? ""} ${own}`, result.slides[place])
    const button = element("button.link.save", {title: "Save this plot for a slide", onclick: save}, "Save SVG")
    const heading = element("figcaption", {},
      element(".row", {}, element("b", {}, title ?? own), button), element("small", {}, caption))
    return element("figure", {}, heading, element(".picture", {innerHTML: result.pictures[place]}))
  }

  verdict() {
    const {guess} = this.lesson
    if (!guess || this.guess === null) return "Result. "
    const quoted = (place) => `“${guess.options[place]}”`
    const settled = guess.answer !== null && this.results[0].shown
    if (!settled) return `You guessed ${quoted(this.guess)}. `
    if (this.guess == guess.answer) return `You guessed right: ${quoted(this.guess)}. `
    return `You guessed ${quoted(this.guess)}, but the answer is ${quoted(guess.answer)}. `
  }

  finding(result, heading) {
    const kind = result.shown || this.results.length > 1 ? "" : ".unsettled"
    return element(`p.lesson-finding${kind}`, {}, element("b", {}, heading), result.finding)
  }

  // The plots, their transport and the findings. Those stay hidden until the end has been seen.
  outcome(autoplay) {
    const {lesson, results} = this
    const stage = element(".stage")
    const compared = results.length > 1
    const findings = compared
      ? results.map((result, place) => this.finding(result, `${lesson.variants[place].name}. `))
      : [this.finding(results[0], this.verdict())]
    const waits = new Set(["end"])
    const arrive = (what) => {
      waits.delete(what)
      for (const each of findings) each.classList.toggle("withheld", waits.size > 0)
    }
    const longest = results.reduce((a, b) => (b.clock.length >= a.clock.length ? b : a))
    const transport = (this.transport = new Transport(longest.clock, lesson.stepSeconds, (step, ended) => {
      stage.querySelectorAll(".picture").forEach((picture, place) => {
        const own = Math.min(step, results[compared ? place : 0].clock.length - 1)
        for (const mark of picture.querySelectorAll("[data-from], [data-until]")) {
          const {from = 0, until = Infinity} = mark.dataset
          mark.style.display = own < Number(from) || own >= Number(until) ? "none" : ""
        }
      })
      arrive(ended ? "end" : "")
    }))
    let parts
    if (compared) {
      const showFigure = (place) => {
        const pair = results.map((result, variant) =>
          this.figure(result, place, `${variant ? "Next" : "First"}: ${lesson.variants[variant].name}`))
        stage.replaceChildren(...pair, element(".findings", {}, findings))
        transport.go(transport.step ?? 0)
      }
      showFigure(lesson.next.figure)
      const titles = lesson.figures.map((figure) => figure.title)
      const picker = element(".row.picker", {}, "Compare:", choice("Plot to compare", titles, lesson.next.figure, showFigure))
      parts = [picker, stage, transport.element]
    } else {
      stage.append(...lesson.figures.map((_, place) => this.figure(results[0], place)))
      if (results[0].exercise) {
        waits.add("exercise")
        stage.lastChild.replaceWith(budgetExercise(results[0].exercise, () => arrive("exercise")))
      }
      parts = [stage, transport.element, ...findings]
    }
    const still = !autoplay || matchMedia("(prefers-reduced-motion: reduce)").matches
    transport.go(still ? Infinity : 0)
    if (!still) transport.play()
    return [...parts, this.footer(compared)]
  }

  footer(compared) {
    const {key, next, variants} = this.lesson
    const ask = (label, action, to = key) => element("button.link", {onclick: () => this.act({action, key: to})}, label)
    const following = this.lessons[this.lessons.indexOf(this.lesson) + 1]
    const tryNext = next && !compared && [
      element("span", {}, element("b", {}, "Try next. "), next.question),
      element("button.main", {onclick: () => this.run(1)}, variants[1].name),
    ]
    return element(".row.footer", {}, tryNext, this.progress,
      compared ? ask("Back to the first result", "first") : ask("Start over", "reset"),
      following && !tryNext && ask(`Next lesson: ${following.name} ›`, "open", following.key))
  }
}
