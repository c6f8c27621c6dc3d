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
// come from the geographic model. -links quic runs real QUIC, and -links tcp
// Noise and yamux on simulated TCP.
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
//	minute 10  All the traffic so far is counted, the joins' included.
//	minute 11  So is that since the last join, which has one round of kad-dht's upkeep.
//	minute 12  Each router gets ready; kad-dht refreshes every bucket.
//	minute 15  The network idles, and its traffic is measured.
//	minute 25  Connections are counted. Each kind of operation runs in turn, on
//	           distinct keys; a reader is never the key's writer.
//	then       A client starts for each operation, with three servers to join through, and
//	           at once looks up a provider: a cold client's time runs from its start.
//	           They get ready as the servers did, and after two minutes count as warm.
//	then       A fifth of the servers crash, and survivors at once look up keys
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
//
// # Home lines
//
// The second course puts values over narrow lines, at rising loads:
//
//	go test ./testnet/race -run TestHomeLines -home -v -timeout 0 \
//		-matrix "$PWD/rtt.csv" -results "$PWD/results" -plot "$PWD/home.svg"
//
// That races kad and ringway on 30 hosts with 2 Mbit/s uplinks and tcp links, and
// draws home-goodput.svg and home-lookups.svg. -hosts, -links, -uplink, -loss,
// -value, -span and -loads change it. A load of 1 is what all lines together
// carry at nine copies of each value. Both contenders get the same puts, though
// kad-dht makes twenty copies and has each holder send the value back.
// Its lines are thus full below a load of 0.25, and so the loads start at 0.1.
//
// Each load has a fresh network, which settles as above and provides the keys to
// be looked up. Then the lines narrow, and there are three phases:
//
//	quiet      For a minute, four lookups start each second, on distinct keys.
//	busy       The same, while puts arrive at random times and hosts, however
//	           many are unfinished. Each put and lookup has 30 seconds.
//	read back  Up to a tenth of the hosts crash, and the lines are freed. A minute
//	           later others read up to 30 of the values that those hosts stored.
//
// Goodput is the bytes of the puts that returned nil in time, over the minute or
// until the last of them ended, if that is later. Read it beside the share read
// back: kad-dht returns nil even if no holder took the value. It also waits for
// every holder, so a put of its that runs out of time may be stored at many.
//
// Bytes sent are the busy phase's less the quiet one's. A failed lookup counts as
// 30 seconds. One whose asker holds the key takes no time, and on 30 hosts that
// is two in three of kad-dht's, so compare the p95.
//
// Failed puts and lookups are figures here. The test fails only if a value that
// Ringway acknowledged cannot be read back.
package race
