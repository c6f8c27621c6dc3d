// Package internet holds Ringway to what deployments need on the testnet's stage of
// NATs, cloud machines, relays, outages and moving addresses. It holds only tests, so
// that no library package depends on go-libp2p-kad-dht.
//
// Each scenario logs its figures under -v. With -kad it also runs on kad-dht as the
// control, whose misses are logged and fail nothing. -long makes the networks larger,
// and -quic puts them on real QUIC.
//
//	go test ./testnet/internet -v -kad
//
// The trial runs both routers through one seeded schedule of churn, outages and
// address changes on 100 hosts, 70 of them behind NATs:
//
//	go test ./testnet/internet -run Trial -v -timeout 0 -trial -hours 24 -seed 1
//
// Times are virtual. libp2p's and the routers' own randomness is not seeded, so
// figures vary a little between runs.
package internet
