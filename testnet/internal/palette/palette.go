// Package palette has the colours of the SVG plots.
package palette

// These are Okabe and Ito's, which colour-blind readers can tell apart.
const (
	Black      = "#000000"
	Blue       = "#0072b2"
	Green      = "#009e73"
	Orange     = "#e69f00"
	Purple     = "#cc79a7"
	SkyBlue    = "#56b4e9"
	Vermillion = "#d55e00"
)
