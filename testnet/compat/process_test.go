package compat

import (
	"bufio"
	"context"
	"flag"
	"io"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var release = flag.String("release", "", "the absolute path of a release's source, to run beside today's code")

// A process that outlives this is killed, which ends any wait for it.
const processLimit = 5 * time.Minute

// builds are the paths of one program, built in two source trees.
type builds struct{ released, today string }

// build takes a package of each tree, or the absolute paths of files for both.
func build(t *testing.T, source ...string) builds {
	if *release == "" {
		t.Skip("needs -release, which .ci/promises gives")
	}
	in := func(tree string) string {
		binary := filepath.Join(t.TempDir(), "program.exe")
		output, err := exec.Command("go", append([]string{"build", "-C", tree, "-o", binary}, source...)...).CombinedOutput()
		require.NoError(t, err, "%s", output)
		return binary
	}
	return builds{released: in(*release), today: in(filepath.Join("..", ".."))}
}

func command(t *testing.T, binary string, args ...string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(t.Context(), processLimit)
	t.Cleanup(cancel)
	c := exec.CommandContext(ctx, binary, args...)
	c.Stderr = t.Output()
	return c
}

// output runs a program to its end.
func output(t *testing.T, binary string, args ...string) string {
	t.Helper()
	printed, err := command(t, binary, args...).Output()
	require.NoError(t, err, args)
	return string(printed)
}

// A process is a program that runs until it is stopped, or the test ends.
type process struct {
	t       *testing.T
	command *exec.Cmd
	input   io.WriteCloser
	lines   *bufio.Reader
}

func launch(t *testing.T, binary string, args ...string) *process {
	c := command(t, binary, args...)
	input, err := c.StdinPipe()
	require.NoError(t, err)
	printed, err := c.StdoutPipe()
	require.NoError(t, err)
	require.NoError(t, c.Start())
	p := &process{t, c, input, bufio.NewReader(printed)}
	t.Cleanup(p.kill)
	return p
}

func (p *process) readLine() []byte {
	p.t.Helper()
	line, err := p.lines.ReadBytes('\n')
	require.NoError(p.t, err, "the process has ended: %s", p.command)
	return line[:len(line)-1]
}

// kill does nothing to a process that has ended.
func (p *process) kill() { _, _ = p.command.Process.Kill(), p.command.Wait() }
