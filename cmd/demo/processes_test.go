package main

import (
	"bufio"
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var long = flag.Bool("long", false, "move a file of 1 GB in place of 20 MB, and tour every overlay")

// binary is the demo, built for the first test that needs it.
var binary = sync.OnceValues(func() (string, error) {
	path := filepath.Join(scratch, "demo.exe")
	if output, err := exec.Command("go", "build", "-o", path, ".").CombinedOutput(); err != nil {
		return "", fmt.Errorf("%w: %s", err, output)
	}
	return path, nil
})

var scratch string

func TestMain(m *testing.M) {
	var err error
	if scratch, err = os.MkdirTemp("", "demo"); err != nil {
		panic(err)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// A process is the demo at work. It is killed after two minutes, which ends any wait for it.
type process struct {
	*testing.T
	*exec.Cmd
	input  io.Writer
	output *bufio.Scanner
	ready  readiness
	log    transcript
}

// A transcript is a process's standard error.
type transcript struct {
	sync.Mutex
	text []byte
}

func (t *transcript) Write(p []byte) (int, error) {
	t.Lock()
	defer t.Unlock()
	t.text = append(t.text, p...)
	return len(p), nil
}

func (t *transcript) has(pattern string) bool {
	t.Lock()
	defer t.Unlock()
	return regexp.MustCompile(pattern).Match(t.text)
}

// logged waits for standard error to match a pattern.
func (p *process) logged(pattern string) {
	p.Helper()
	require.Eventually(p.T, func() bool { return p.log.has(pattern) }, time.Minute, 10*time.Millisecond, pattern)
}

func command(t *testing.T, args ...string) *exec.Cmd {
	path, err := binary()
	require.NoError(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), 2*time.Minute)
	t.Cleanup(cancel)
	command := exec.CommandContext(ctx, path, args...)
	command.Dir = t.TempDir()
	return command
}

// finish runs a command to its end.
func finish(t *testing.T, args ...string) (string, error) {
	output, err := command(t, args...).CombinedOutput()
	return string(output), err
}

// launch starts a long-running command, and waits for its address.
func launch(t *testing.T, args ...string) *process {
	p := start(t, args...)
	require.NoError(t, json.Unmarshal([]byte(p.expect("addresses")), &p.ready))
	return p
}

func start(t *testing.T, args ...string) *process {
	p := &process{T: t, Cmd: command(t, append(args, "--json")...)}
	output, err := p.StdoutPipe()
	require.NoError(t, err)
	p.input, err = p.StdinPipe()
	require.NoError(t, err)
	p.output, p.Stderr = bufio.NewScanner(output), io.MultiWriter(t.Output(), &p.log)
	require.NoError(t, p.Start())
	t.Cleanup(func() { _, _ = p.Process.Kill(), p.Wait() })
	return p
}

// expect returns the next line that matches a pattern.
func (p *process) expect(pattern string) string {
	p.Helper()
	for wanted := regexp.MustCompile(pattern); p.output.Scan(); {
		if wanted.MatchString(p.output.Text()) {
			return p.output.Text()
		}
	}
	require.FailNow(p.T, "the process ended", "before it printed %s", pattern)
	return ""
}

// joined returns the arguments for a command that joins through the process.
func (p *process) joined(args ...string) []string {
	return append(args, strings.Fields(p.ready.Join)...)
}

func (p *process) stop(signal os.Signal) {
	require.NoError(p.T, p.Process.Signal(signal))
	require.NoError(p.T, p.Wait())
}

func (p *process) say(line string) {
	_, err := fmt.Fprintln(p.input, line)
	require.NoError(p.T, err)
}
