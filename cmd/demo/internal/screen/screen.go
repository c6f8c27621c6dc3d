// Package screen makes other people's text safe to show in a terminal.
package screen

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"
)

// Safe puts a replacement character for anything that could move the cursor, start
// a new line or turn the text round.
func Safe(s string) string {
	const nonJoiner, joiner = '\u200c', '\u200d'
	return strings.Map(func(r rune) rune {
		switch {
		case r == '\t':
			return ' '
		case r != nonJoiner && r != joiner && unicode.In(r, unicode.Cc, unicode.Cf, unicode.Zl, unicode.Zp):
			return utf8.RuneError
		}
		return r
	}, s)
}

// Line is Safe for a message that may have several lines, which it runs together.
func Line(s string) string { return Safe(strings.Join(strings.Fields(s), " ")) }

// WriteJSON writes one line of JSON. It escapes what Safe would replace, which the
// standard encoder does only in part.
func WriteJSON[T any](out io.Writer, value T) error {
	encoded, err := json.Marshal(value)
	if err != nil {
		return err
	}
	var line []byte
	for _, r := range string(encoded) {
		if Safe(string(r)) == string(r) {
			line = utf8.AppendRune(line, r)
			continue
		}
		for _, unit := range utf16.AppendRune(nil, r) {
			line = fmt.Appendf(line, `\u%04x`, unit)
		}
	}
	_, err = out.Write(append(line, '\n'))
	return err
}
