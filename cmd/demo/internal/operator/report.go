// Package operator tells those who run a node how it is: by probes, a status document and a log.
package operator

import (
	"cmp"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"

	"github.com/dustin/go-humanize"

	"github.com/ringway-p2p/ringway/cmd/demo/internal/screen"
	"github.com/ringway-p2p/ringway/cmd/demo/internal/station"
	"github.com/ringway-p2p/ringway/routing"
)

// A Report is the status document.
type Report struct {
	// Ready is set if the node has a ring to work with, and Synced if it is a server with all its records.
	Ready     bool     `json:"ready"`
	Synced    bool     `json:"synced"`
	Draining  bool     `json:"draining"`
	Mode      string   `json:"mode"`
	Version   string   `json:"version"`
	Protocol  string   `json:"protocol"`
	Addresses []string `json:"addresses"`
	// Links counts the neighbours too.
	Links      int  `json:"links"`
	Neighbours int  `json:"neighbours"`
	Records    int  `json:"records"`
	Disk       Disk `json:"disk"`
	// Problems has a sentence for each thing that is wrong, with its cause.
	Problems []string `json:"problems"`
}

// A Disk is where the records are. Without a folder they are in memory.
type Disk struct {
	Folder string `json:"folder,omitempty"`
	Used   int64  `json:"used"`
	Limit  int64  `json:"limit"`
	Free   uint64 `json:"free"`
}

// NewReport fills in all that a router knows.
func NewReport(s routing.Status) Report {
	return Report{
		Ready: s.Ready, Synced: s.Synced, Mode: modeOf(s), Protocol: string(s.Protocol),
		Links: len(s.Links), Neighbours: len(neighboursOf(s)), Records: s.Records,
		Disk: Disk{Used: s.StoreSize, Limit: s.StoreLimit}, Problems: problemsOf(s),
	}
}

const client, server = "client", "server"

func modeOf(s routing.Status) string {
	if s.Client {
		return client
	}
	return server
}

func problemsOf(s routing.Status) []string {
	problems := []string{}
	note := func(format string, arguments ...any) { problems = append(problems, fmt.Sprintf(format, arguments...)) }
	switch {
	case !s.Ready:
		note("It has no ring, and keeps trying: %v", s.Problem)
		for _, other := range s.Refused {
			note("It cannot join: %v", station.Mismatch(other))
		}
	case !s.Client && !s.Synced && s.Shortfall != nil:
		note("It lacks some of its records: %v", s.Shortfall)
	case !s.Client && !s.Synced && s.Sick == nil:
		note("It is still fetching its records")
	}
	if s.Sick != nil {
		note("It is sick: %v", s.Sick)
	}
	if s.StoreSize > s.StoreLimit/10*9 {
		note("Its store is over 90%% full: add servers, or give it --data if it has none")
	}
	return problems
}

// Unfit says why the node should get no traffic, and is empty if it should.
func (r Report) Unfit() string {
	switch {
	case r.Draining:
		return "It is draining"
	case r.Ready && (r.Synced || r.Mode == client):
		return ""
	}
	return cmp.Or(strings.Join(r.Problems, "\n"), "It is not ready")
}

// Print writes the report for a person. Its text may be a stranger's.
func (r Report) Print(out io.Writer) error {
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	rows := func(title string, lines ...string) {
		for _, line := range lines {
			fmt.Fprintf(table, "%s\t%s\n", title, screen.Line(line))
			title = ""
		}
	}
	rows("State", r.state())
	rows("Mode", r.Mode)
	rows("Protocol", r.Protocol)
	rows("Version", r.Version)
	rows("Addresses", r.Addresses...)
	rows("Links", fmt.Sprintf("%d, of which %d are ring neighbours", r.Links, r.Neighbours))
	rows("Records", fmt.Sprint(r.Records))
	rows("Disk", r.Disk.String())
	if rows("Problems", r.Problems...); len(r.Problems) == 0 {
		rows("Problems", "none")
	}
	return table.Flush()
}

func (r Report) state() string {
	switch {
	case r.Draining:
		return "draining"
	case !r.Ready:
		return "not ready"
	case r.Synced:
		return "ready and synced"
	case r.Mode == client:
		return "ready"
	}
	return "ready, but not synced"
}

func (d Disk) String() string {
	use := fmt.Sprintf("%s of at most %s", humanize.IBytes(uint64(d.Used)), humanize.IBytes(uint64(d.Limit)))
	if d.Folder == "" {
		return "none; the records are in memory, and take " + use
	}
	return fmt.Sprintf("%s in %s, with %s free", use, d.Folder, humanize.IBytes(d.Free))
}
