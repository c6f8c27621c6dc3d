// Package compat holds only tests: that what a release stored still opens, and
// that its wire schema still stands. The files in testdata are never edited.
// After a change of format or schema, add new ones beside them:
//
//	go test ./testnet/compat -freeze v2
package compat
