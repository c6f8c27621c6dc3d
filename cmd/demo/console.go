package main

import (
	"bufio"
	"cmp"
	"errors"
	"io"
	"os"

	"github.com/chzyer/readline"
	"golang.org/x/term"
)

// A console is where a chat is read and typed. Lines may be written to it at any time.
type console struct {
	io.Writer
	readLine func() (string, error)
	close    func()
}

// openConsole gives a person a line editor with history, which keeps what is being
// typed below what arrives. Anything else gets plain lines.
func openConsole(in io.Reader, out io.Writer, prompt string, plain bool) (console, error) {
	if plain || !isTerminal(in) || !isTerminal(out) {
		lines := bufio.NewScanner(in)
		lines.Buffer(nil, 1<<20)
		return console{out, func() (string, error) {
			if !lines.Scan() {
				return "", cmp.Or(lines.Err(), io.EOF)
			}
			return lines.Text(), nil
		}, func() {}}, nil
	}

	editor, err := readline.NewEx(&readline.Config{Prompt: prompt, EOFPrompt: "\n", InterruptPrompt: "\n"})
	if err != nil {
		return console{}, err
	}
	readLine := func() (string, error) {
		line, err := editor.Readline()
		if errors.Is(err, readline.ErrInterrupt) {
			err = io.EOF
		}
		return line, err
	}
	return console{editor.Stdout(), readLine, func() { _ = editor.Close() }}, nil
}

func isTerminal[Stream any](stream Stream) bool {
	file, ok := any(stream).(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
