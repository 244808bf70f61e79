// Bokeh lays out the whole page, and paints every plot again, for each part that is added or resized and
// for each axis whose labels grow. Here such requests are gathered into one, and a plot answers its own.

// These methods of Bokeh's views are undocumented. Where one is missing, Bokeh lays the page out its own way.
const ROOT_METHODS = ["compute_layout", "update_layout", "invalidate_layout"]
const PLOT_STEPS = ["measure_layout", "_compute_layout", "after_layout"]
const has = (owner, names) => names.every((name) => typeof owner?.[name] == "function")

function isBeingAdded({el, parent}) {
  return !el?.parentNode && /(Column|Row)$/.test(parent?.model.type) && parent.shadow_el?.childElementCount > 0
}

export function render({view}) {
  const root = view.root
  if (!has(root, ROOT_METHODS) || !has(root.views, ["query"])) return document.createElement("span")
  const computeAll = root.compute_layout.bind(root)
  const adopted = new WeakSet()
  let due = false
  let invalid = false

  function request() {
    if (!due) requestAnimationFrame(layOut)
    due = true
  }

  function layOut() {
    due = false
    const views = [...root.views.query(() => true)]
    // A box that is still building its new parts will ask again when it has drawn them.
    if (!root.el.isConnected || views.some(isBeingAdded)) return
    const fresh = views.filter((each) => each.model.type == "Figure" && !adopted.has(each))
    if (invalid || fresh.length) {
      invalid = false
      root.update_layout()
    }
    computeAll()
    fresh.forEach(adopt)
  }

  // Our plots take the size of their boxes, so nothing within one can move the rest of the page.
  function adopt(plot) {
    adopted.add(plot)
    // Bokeh misses a plot's new size if a box around it has kept its own, which cuts off the axes.
    new ResizeObserver(request).observe(plot.el)
    if (!has(plot, [...PLOT_STEPS, "update_bbox", "update_layout"])) return
    // A plot in a tab that is closed waits for that tab.
    for (const step of PLOT_STEPS) {
      const take = plot[step].bind(plot)
      plot[step] = () => plot.el.isConnected && take()
    }
    plot.compute_layout = () => {
      plot.measure_layout()
      plot.update_bbox()
      plot._compute_layout()
      plot.after_layout()
    }
    plot.invalidate_layout = () => {
      plot.update_layout()
      plot.compute_layout()
    }
  }

  root.compute_layout = request
  root.invalidate_layout = () => {
    invalid = true
    request()
  }
  return document.createElement("span")
}
