// Package compat holds only tests, of the promises in docs/compatibility.md: that
// what a release stored still opens, that its wire schema and its overlays'
// encodings still stand, and, with -release, that its processes work with today's.
//
// The files in testdata are never edited. A release adds its own beside them:
//
//	go test ./testnet/compat -freeze v3
package compat
