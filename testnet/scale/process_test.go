package scale

import (
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/stretchr/testify/require"
)

var (
	serversFlag  = flag.Int("servers", 3, "servers, each of which holds every key if there are at most 9")
	profilesFlag = flag.String("profiles", "", "a folder for each peer's CPU profile")
)

// A process is a running peer.
type process struct {
	spec
	b    *testing.B
	cmd  *exec.Cmd
	in   io.WriteCloser
	out  *json.Decoder
	addr peer.AddrInfo
}

// launch does not wait for the peer to start.
func launch(b *testing.B, s spec) *process {
	if s.Listen == "" {
		s.Listen = "/ip4/127.0.0.1/tcp/0"
	}
	if *profilesFlag != "" {
		s.Profile = filepath.Join(*profilesFlag, fmt.Sprintf("%d-%d.pprof", s.Number, time.Now().Unix()))
	}
	encoded, err := json.Marshal(s)
	require.NoError(b, err)
	p := &process{spec: s, b: b, cmd: exec.Command(os.Args[0], fmt.Sprint("-servers=", *serversFlag))}
	p.cmd.Env, p.cmd.Stderr = append(os.Environ(), specVariable+"="+string(encoded)), os.Stderr
	p.in, err = p.cmd.StdinPipe()
	require.NoError(b, err)
	out, err := p.cmd.StdoutPipe()
	require.NoError(b, err)
	p.out = json.NewDecoder(out)
	require.NoError(b, p.cmd.Start())
	b.Cleanup(p.kill)
	return p
}

func start(b *testing.B, s spec) *process {
	p := launch(b, s)
	p.addr = p.ask(command{}).Addr
	p.Listen = p.addr.Addrs[0].String()
	return p
}

// startServers gives each a folder if like has one.
func startServers(b *testing.B, like spec) (servers []*process, seeds []peer.AddrInfo) {
	for i := range *serversFlag {
		s := like
		if s.Number, s.Seeds = byte(i), seeds; like.Folder != "" {
			s.Folder = filepath.Join(like.Folder, fmt.Sprint(i))
		}
		servers = append(servers, start(b, s))
		seeds = append(seeds, servers[i].addr)
	}
	return servers, seeds
}

func (p *process) send(c command) { require.NoError(p.b, json.NewEncoder(p.in).Encode(c)) }

func (p *process) receive() (a answer) {
	if err := p.out.Decode(&a); err != nil {
		a.Err = err.Error()
	}
	return a
}

func (p *process) ask(c command) answer {
	p.send(c)
	a := p.receive()
	require.Empty(p.b, a.Err)
	return a
}

// peakMemory is the most that the process has had resident, in MB. Only Linux tells.
func (p *process) peakMemory() float64 {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", p.cmd.Process.Pid))
	match := regexp.MustCompile(`VmHWM:\s*(\d+) kB`).FindSubmatch(status)
	if match == nil {
		return 0
	}
	kib, _ := strconv.ParseFloat(string(match[1]), 64)
	return kib * 1024 / 1e6
}

func (p *process) stop() {
	require.NoError(p.b, p.in.Close())
	require.NoError(p.b, p.cmd.Wait())
}

// kill is kill -9. The process may have ended already.
func (p *process) kill() {
	_ = p.cmd.Process.Kill()
	_ = p.cmd.Wait()
}
