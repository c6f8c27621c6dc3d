package scale

import (
	"flag"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"github.com/ipfs/go-datastore/query"
	"github.com/stretchr/testify/require"
)

var (
	keysFlag    = flag.Int("keys", 0, "keys to provide, in place of 1 and 10 million")
	perCallFlag = flag.Int("per-call", 100_000, "keys in each call of ProvideMany")
)

const (
	// The reader asks so often during the load, and for so many keys after it.
	lookupPause, sampleSize = 20 * time.Millisecond, 500
	// startLimit bounds the wait for a network to answer.
	startLimit = 5 * time.Minute
)

// BenchmarkProvideMany has one client provide keys to the servers while another looks keys up.
// It then kills one server and starts it again, and then all.
func BenchmarkProvideMany(b *testing.B) {
	sizes := []int{1_000_000, 10_000_000}
	if *keysFlag > 0 {
		sizes = []int{*keysFlag}
	}
	for _, contender := range []string{"ringway", "kad"} {
		for _, keys := range sizes {
			b.Run(fmt.Sprint(contender, "/", keys), func(b *testing.B) { provideMany(b, contender == "kad", keys) })
		}
	}
}

func provideMany(b *testing.B, kad bool, keys int) {
	servers, seeds := startServers(b, spec{Kad: kad, Folder: b.TempDir()})
	author := start(b, spec{Kad: kad, Client: true, Number: 100, Seeds: seeds})
	reader := start(b, spec{Kad: kad, Client: true, Number: 101, Seeds: seeds})
	author.ask(command{Provide: sampleSize, PerCall: sampleSize})

	author.send(command{Provide: keys, PerCall: *perCallFlag})
	loaded := make(chan answer, 1)
	go func() { loaded <- author.receive() }()
	var lookups []time.Duration
	for i := 0; len(loaded) == 0; i++ {
		a := reader.ask(command{Find: keyName(i % sampleSize), Count: 1})
		require.Equal(b, 1, a.Found)
		lookups = append(lookups, a.Took)
		time.Sleep(lookupPause)
	}
	load := <-loaded
	require.Empty(b, load.Err)
	b.ReportMetric(0, "ns/op")
	b.ReportMetric(float64(keys)/load.Took.Seconds(), "keys/s")
	b.ReportMetric(percentile(lookups, 50), "lookup-ms")
	b.ReportMetric(percentile(lookups, 99), "lookup-p99-ms")
	b.ReportMetric(author.peakMemory(), "author-MB")
	idle, missing := lookUpSample(reader, keys)
	b.ReportMetric(percentile(idle, 50), "idle-lookup-ms")
	b.ReportMetric(missing, "missing-%")
	peak := 0.0
	for _, s := range servers {
		peak = max(peak, s.peakMemory())
	}
	b.ReportMetric(peak, "server-MB")
	author.stop()
	reader.stop()

	if *profilesFlag != "" {
		// A killed peer writes no profile.
		servers[0].stop()
	}
	b.ReportMetric(restart(servers[:1], keyName(0)).Seconds(), "restart-s")
	b.ReportMetric(restart(servers, keyName(0)).Seconds(), "restart-all-s")
	_, lost := lookUpSample(servers[0], keys)
	b.ReportMetric(lost, "lost-%")
	if !kad {
		require.Zero(b, missing+lost)
	}
	for _, s := range servers {
		s.stop()
	}
	files, contents := measureDisk(b, servers[0].Folder)
	b.ReportMetric(float64(files)/float64(keys), "file-B/key")
	b.ReportMetric(float64(contents)/float64(keys), "stored-B/key")
}

// lookUpSample returns the lookups' times, and the percentage that found nothing.
func lookUpSample(reader *process, keys int) (times []time.Duration, missing float64) {
	for r := rand.New(rand.NewPCG(1, 1)); len(times) < sampleSize; {
		a := reader.ask(command{Find: keyName(r.IntN(keys)), Count: 1})
		if times = append(times, a.Took); a.Found == 0 {
			missing += 100.0 / sampleSize
		}
	}
	return times, missing
}

func findSample(reader *process, keys int) {
	_, missing := lookUpSample(reader, keys)
	require.Zero(reader.b, missing, "keys are lost")
}

// restart kills servers, and returns how long it takes from their new start until each has found a key.
func restart(servers []*process, key string) time.Duration {
	for _, s := range servers {
		s.kill()
	}
	began := time.Now()
	for i, s := range servers {
		servers[i] = launch(s.b, s.spec)
	}
	for _, s := range servers {
		for s.ask(command{Find: key, Count: 1}).Found == 0 {
			require.Less(s.b, time.Since(began), startLimit)
		}
	}
	return time.Since(began)
}

// percentile is in milliseconds.
func percentile(times []time.Duration, p int) float64 {
	return slices.Sorted(slices.Values(times))[(len(times)-1)*p/100].Seconds() * 1000
}

// measureDisk returns the bytes of a datastore's files, and of its keys and values.
func measureDisk(b *testing.B, folder string) (files, contents int64) {
	require.NoError(b, filepath.WalkDir(folder, func(_ string, entry fs.DirEntry, err error) error {
		if err != nil {
			return err
		}
		info, err := entry.Info()
		if err == nil {
			files += info.Size()
		}
		return err
	}))
	ds, err := openPebble(folder)
	require.NoError(b, err)
	defer ds.Close()
	results, err := ds.Query(b.Context(), query.Query{KeysOnly: true, ReturnsSizes: true})
	require.NoError(b, err)
	for result := range results.Next() {
		require.NoError(b, result.Error)
		contents += int64(len(result.Key) + result.Size)
	}
	return files, contents
}
