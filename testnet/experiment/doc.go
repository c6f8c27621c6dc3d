// Package experiment measures overlays in the event simulator. A [Survey] takes the
// same figures of any overlays, and [Papers] tests the claims of the papers behind
// Ringway's own. docs/simulator.md defines what they report.
package experiment
