package ringway_test

import (
	"bufio"
	"context"
	"flag"
	"os"
	"os/exec"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"
)

var download = flag.Bool("download", false, "let go mod tidy fetch what the manual's programs need")

const module = "github.com/ringway-p2p/ringway"

func read(t *testing.T, path ...string) string {
	data, err := os.ReadFile(filepath.Join(path...))
	require.NoError(t, err)
	return string(data)
}

// blocks returns a page's code in one language.
func blocks(t *testing.T, page, language string) (all []string) {
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllStringSubmatch(read(t, page), -1) {
		all = append(all, match[1])
	}
	require.NotEmpty(t, all)
	return all
}

// A reader has an empty folder outside the checkout, and a shell.
type reader struct {
	*testing.T
	dir, checkout string
}

func newReader(t *testing.T) reader {
	checkout, err := os.Getwd()
	require.NoError(t, err)
	return reader{t, t.TempDir(), checkout}
}

func (r reader) shell(line string) *exec.Cmd {
	ctx, cancel := context.WithTimeout(r.Context(), 10*time.Minute)
	r.Cleanup(cancel)
	command := exec.CommandContext(ctx, "sh", "-c", "exec "+line)
	command.Dir, command.Env, command.Stderr = r.dir, append(os.Environ(), "GOWORK=off", "RINGWAY="+r.checkout), r.Output()
	if !*download {
		command.Env = append(command.Env, "GOPROXY=off")
	}
	return command
}

func (r reader) save(name, text string) {
	require.NoError(r, os.WriteFile(filepath.Join(r.dir, name), []byte(text), 0o600))
}

// build follows the guide's first commands.
func (r reader) build(program string) {
	r.save("main.go", program)
	for line := range strings.Lines(blocks(r.T, "docs/getting-started.md", "sh")[0]) {
		if line == "go mod tidy\n" && !*download {
			r.borrowRequirements()
		} else {
			require.NoError(r, r.shell(line).Run(), line)
		}
	}
}

// borrowRequirements takes those that this test was built with, which need no network.
func (r reader) borrowRequirements() {
	lender := "dev"
	if os.Getenv("GOWORK") == "off" {
		lender = "."
	}
	_, requirements, _ := strings.Cut(read(r.T, lender, "go.mod"), "\nrequire")
	r.save("go.mod", read(r.T, r.dir, "go.mod")+"require "+module+" v0.0.0\nrequire"+requirements)
	r.save("go.sum", read(r.T, lender, "go.sum"))
}

// start returns a function that reads the command's next line.
func (r reader) start(line string) func() string {
	command := r.shell(line)
	output, err := command.StdoutPipe()
	require.NoError(r, err)
	require.NoError(r, command.Start())
	r.Cleanup(func() { _, _ = command.Process.Kill(), command.Wait() })
	lines := bufio.NewScanner(output)
	return func() string {
		require.True(r, lines.Scan(), "%s has ended", line)
		return lines.Text()
	}
}

func TestReadmeProgram(t *testing.T) {
	r := newReader(t)
	r.build(blocks(t, "README.md", "go")[0])
	require.Equal(t, "found the provider: true", r.start("./hello")())
}

func TestTheGuideLeadsToTwoProcessesThatFindEachOther(t *testing.T) {
	const guide = "docs/getting-started.md"
	r, commands := newReader(t), blocks(t, guide, "sh")
	r.build(blocks(t, guide, "go")[0])
	first := r.start(commands[1])
	address := strings.TrimPrefix(first(), "I am ")
	second := r.start(strings.Replace(commands[2], "ADDRESS", address, 1))
	require.Equal(t, path.Base(second())+" arrived", first())
	require.Equal(t, path.Base(address)+" arrived", second())
}

func TestTheManualsLinksLeadSomewhere(t *testing.T) {
	pages, _ := filepath.Glob("docs/*.md")
	link, punctuation := regexp.MustCompile(`\]\(([^):#]*)#?([^):]*)\)`), regexp.MustCompile(`[^\w #\n-]`)
	for _, page := range append(pages, "README.md") {
		for _, match := range link.FindAllStringSubmatch(read(t, page), -1) {
			target := page
			if match[1] != "" {
				target = filepath.Join(filepath.Dir(page), match[1])
			}
			require.FileExists(t, target, page)
			if headings := strings.ReplaceAll(punctuation.ReplaceAllString(strings.ToLower(read(t, target)), ""), " ", "-"); match[2] != "" {
				require.True(t, strings.Contains(headings, "#-"+match[2]+"\n"), "%s links to %s", page, match[0])
			}
		}
	}
}
