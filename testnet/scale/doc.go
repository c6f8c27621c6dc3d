// Package scale measures Ringway with millions of records, in real processes on 127.0.0.1 with
// pebble datastores. It has only benchmarks; docs/performance.md has their commands and results.
package scale
