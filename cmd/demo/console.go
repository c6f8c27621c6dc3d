package main

import (
	"bufio"
	"cmp"
	"fmt"
	"io"
	"os"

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
	keyboard, typed := in.(*os.File)
	display, shown := out.(*os.File)
	if plain || !typed || !shown || !term.IsTerminal(int(keyboard.Fd())) || !term.IsTerminal(int(display.Fd())) {
		lines := bufio.NewScanner(in)
		lines.Buffer(nil, 1<<20)
		return console{out, func() (string, error) {
			if !lines.Scan() {
				return "", cmp.Or(lines.Err(), io.EOF)
			}
			return lines.Text(), nil
		}, func() {}}, nil
	}

	cooked, err := term.MakeRaw(int(keyboard.Fd()))
	if err != nil {
		return console{}, err
	}
	editor := term.NewTerminal(struct {
		io.Reader
		io.Writer
	}{in, out}, prompt)
	readLine := func() (string, error) {
		// If the size is not to be had, 80 columns will do.
		if width, height, err := term.GetSize(int(display.Fd())); err == nil && width > 0 {
			_ = editor.SetSize(width, height)
		}
		return editor.ReadLine()
	}
	return console{editor, readLine, func() {
		_ = term.Restore(int(keyboard.Fd()), cooked)
		fmt.Fprintln(out)
	}}, nil
}
