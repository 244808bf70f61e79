// The course has no server, so this stands in for one: it hands the player results that were recorded.
// The address keeps the place, as in course.html#4 or #4/next, so that it can be shared and reloaded.

const stored = (name) => JSON.parse(document.getElementById(name).textContent)
const lessons = stored("lessons")
const guesses = {}
const STAGES = ["", "result", "next"]
const reached = {}

function show() {
  const [name, stage = ""] = location.hash.slice(1).split("/")
  const key = (lessons.find((lesson) => lesson.key == name) ?? lessons[0]).key
  const count = Math.max(STAGES.indexOf(stage), 0)
  reached[key] = STAGES[count]
  const results = count ? stored(`recording-${key}`).slice(0, count).at(-1) : []
  player.show({key, guess: guesses[key] ?? null, results})
}

function act({action, key, guess}) {
  if (action == "run") guesses[key] = guess
  const stage = {open: reached[key], run: "result", next: "next", first: "result", reset: ""}[action]
  location.hash = stage ? `${key}/${stage}` : key
}

const player = new LessonPlayer(document.querySelector("main"), lessons, act, "Play the recorded run")
addEventListener("hashchange", show)
show()
