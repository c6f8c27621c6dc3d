// Package race compares routers on the same simulated network. It holds only
// tests, so that no library package depends on go-libp2p-kad-dht.
//
// With no flags, go test runs a race of a few seconds. A full one is:
//
//	go test ./testnet/race -run TestRace -v -timeout 0 -hosts 1000 -ops 200 \
//		-links memory -seed 1 -matrix "$PWD/rtt.csv" -results "$PWD/results" \
//		-contenders kad,kad-optimistic,ringway
//
// It prints a Markdown table, and fails if any operation did. Give absolute
// paths, since go test runs in this directory. Without -matrix the latencies
// come from the geographic model, and -links quic runs real QUIC.
//
// kad-dht on 1,000 hosts takes many minutes and gigabytes. With -results, each
// contender's result is saved, and the table includes those saved earlier with
// the same parameters. An empty -contenders only prints them, and -plot draws them.
//
// # The course
//
// Each contender runs in virtual time on a fresh network with the same
// identities, links, bootstrap peers, keys, asking hosts and crashes.
//
//	minute 0   Hosts join over one minute, each through three earlier ones.
//	minute 12  Each router gets ready; kad-dht refreshes every bucket.
//	minute 15  The network idles, and its traffic is measured.
//	minute 25  Connections are counted. Each kind of operation runs in turn, on
//	           distinct keys; a reader is never the key's writer.
//	then       A fifth of the hosts crash, and survivors at once look up keys
//	           that nobody has read yet. A minute later, when connections to the
//	           dead have timed out, they read further values.
//
// # Reading the figures
//
// Times are virtual: they count round trips and time-outs, and no CPU. They
// cover the operations that succeeded. The routers' own randomness is not
// seeded, so figures vary a little between runs.
//
// Within a kind, hosts take turns in a random order, each starting at most one
// operation in ten seconds. Bytes are the whole network's during that batch,
// less its background traffic, divided by the number of operations. A short
// batch keeps the background small beside the operations. Memory links count
// stream payload; QUIC links count whole packets, keep-alives included.
//
// kad-dht runs in server mode with its defaults. Its ten-minute upkeep skips
// buckets refreshed within the period, so rounds alternate between cheap and
// dear. The idle window holds a cheap one, and the operations fall between two.
package race
