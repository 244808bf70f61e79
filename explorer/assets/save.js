function saveSvg(name, svg) {
  const href = URL.createObjectURL(new Blob([svg], {type: "image/svg+xml"}))
  const download = `${name.toLowerCase().match(/[\p{L}\p{N}]+/gu)?.join("-") ?? "plot"}.svg`
  Object.assign(document.createElement("a"), {href, download}).click()
  setTimeout(() => URL.revokeObjectURL(href), 60000)
}
