package race

import (
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"time"

	"github.com/ringway-p2p/ringway/testnet/internal/fabric"
	"github.com/ringway-p2p/ringway/testnet/latency"
)

const (
	// courseVersion keeps saved results apart. Raise it with any change to the
	// course or the links that would move a figure.
	courseVersion = 2

	minHosts, maxHosts = 5, 10_000
	maxOps             = 10_000

	bootstrapPeers = 3
	floorHolders   = 9
)

var linkKinds = map[string]fabric.Kind{"memory": fabric.Memory, "quic": fabric.SimulatedQUIC, "tcp": fabric.SimulatedTCP}

// parameters are what a user chooses of a race.
type parameters struct {
	hosts, ops int
	links      string
	matrix     string // a path, or empty for the geographic model
	seed       uint64
}

// course is everything that the contenders of a race have in common.
type course struct {
	parameters
	model     latency.Model
	modelName string

	bootstrap [][]int // by host; the clients come after the servers
	victims   []int

	providers, values, absent               []job
	crashProviders, crashValues, lateValues []job
	// Each of these has a client of its own for a reader.
	coldProviders, warmProviders, warmValues []job
}

// job is one key, with the hosts that write and read it.
type job struct {
	key            string
	writer, reader int
}

func newCourse(p parameters) (*course, error) {
	if _, ok := linkKinds[p.links]; !ok {
		return nil, fmt.Errorf("unknown -links %q; use memory, quic or tcp", p.links)
	}
	if p.hosts < minHosts || p.hosts > maxHosts {
		return nil, fmt.Errorf("-hosts is %d; use %d to %d", p.hosts, minHosts, maxHosts)
	}
	if p.ops < 1 || p.ops > maxOps {
		return nil, fmt.Errorf("-ops is %d; use 1 to %d", p.ops, maxOps)
	}
	c := &course{parameters: p}
	if err := c.loadModel(); err != nil {
		return nil, err
	}

	random := rand.New(rand.NewPCG(p.seed, 0))
	for host := range p.hosts {
		c.bootstrap = append(c.bootstrap, slices.Clone(random.Perm(host)[:min(host, bootstrapPeers)]))
	}
	c.providers = c.drawJobs(random, "provider", random.Perm(p.hosts))
	c.values = c.drawJobs(random, "value", random.Perm(p.hosts))
	c.absent = c.drawJobs(random, "absent", random.Perm(p.hosts))

	// After the crash two kinds run at once, so each gets its own readers.
	hosts, fifth := random.Perm(p.hosts), p.hosts/5
	c.victims = hosts[:fifth]
	c.crashProviders = c.drawJobs(random, "crash-provider", hosts[fifth:3*fifth])
	c.crashValues = c.drawJobs(random, "crash-value", hosts[3*fifth:])
	c.lateValues = c.drawJobs(random, "late-value", hosts[fifth:])

	var clients []int
	for client := range p.ops {
		clients = append(clients, p.hosts+client)
		c.bootstrap = append(c.bootstrap, slices.Clone(random.Perm(p.hosts)[:bootstrapPeers]))
	}
	c.coldProviders = c.drawJobs(random, "cold-provider", clients)
	c.warmProviders = c.drawJobs(random, "warm-provider", clients)
	c.warmValues = c.drawJobs(random, "warm-value", clients)
	return c, nil
}

func (c *course) loadModel() (err error) {
	if c.matrix == "" {
		c.model, c.modelName = latency.Geographic(c.seed), "geographic"
		return nil
	}
	if c.model, err = latency.LoadMatrix(c.matrix, c.seed); err != nil {
		return fmt.Errorf("-matrix (a relative path starts in the race's package): %w", err)
	}
	// Saved results follow a matrix's contents, wherever the file lies.
	contents, err := os.ReadFile(c.matrix)
	digest := sha256.Sum256(contents)
	c.modelName = fmt.Sprintf("matrix-%x", digest[:4])
	return err
}

// drawJobs lets the readers take turns, and the writers too.
func (c *course) drawJobs(random *rand.Rand, kind string, readers []int) []job {
	writers := random.Perm(c.hosts)
	jobs := make([]job, c.ops)
	for i := range jobs {
		j := job{key: fmt.Sprintf("%s-%d-%d", kind, c.seed, i), writer: writers[i%c.hosts], reader: readers[i%len(readers)]}
		if j.writer == j.reader {
			j.writer = writers[(i+c.hosts/2)%c.hosts]
		}
		jobs[i] = j
	}
	return jobs
}

// id names the course by all that decides its figures.
func (c *course) id() string {
	return fmt.Sprintf("v%d_%dhosts_%s_%s_seed%d_%dops", courseVersion, c.hosts, c.links, c.modelName, c.seed, c.ops)
}

// floor samples the round trip from a reader to the nearest of a few random
// other hosts: the least that a lookup among that many holders can take.
func (c *course) floor() []time.Duration {
	const drawsPerReader = 20
	random := rand.New(rand.NewPCG(c.seed, 1))
	var nearest []time.Duration
	for _, j := range slices.Repeat(c.providers, drawsPerReader) {
		var rtts [floorHolders]time.Duration
		for i := range rtts {
			rtts[i] = c.model.RTT(j.reader, (j.reader+1+random.IntN(c.hosts-1))%c.hosts)
		}
		nearest = append(nearest, slices.Min(rtts[:]))
	}
	return nearest
}
