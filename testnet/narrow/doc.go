// Package narrow holds routers to their promises on narrow and lossy lines. It has only tests.
//
// With no flags they run small, on in-memory links. The figures in docs/performance.md come from:
//
//	go test ./testnet/narrow -v -timeout 0 -long -matrix "$PWD/rtt.csv" -links tcp -loss 0.02
//
// That has 30 hosts. -links is memory, quic or tcp. Without -matrix the latencies come from
// the geographic model.
package narrow
