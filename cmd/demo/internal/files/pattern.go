package files

import (
	"fmt"
	"path/filepath"
	"strings"

	"github.com/bmatcuk/doublestar/v4"
	"golang.org/x/text/unicode/norm"
)

// A Pattern picks paths much as a line of .gitignore does, but in any letter case. Without a
// slash it is for a name at any depth, with one for the whole path, and ending in one for folders.
type Pattern struct {
	text, glob  string
	onlyFolders bool
}

// ParsePattern takes *, ?, [a-z], {a,b} and, for any folders, **.
func ParsePattern(text string) (Pattern, error) {
	glob, onlyFolders := strings.CutSuffix(filepath.ToSlash(text), "/")
	if strings.Contains(glob, "/") {
		glob = strings.TrimPrefix(strings.TrimPrefix(glob, "./"), "/")
	} else if glob != "" {
		glob = "**/" + glob
	}
	if glob = composed(glob); glob == "" || !doublestar.ValidatePattern(glob) {
		return Pattern{}, fmt.Errorf(`%q is no pattern: give one like '*.md' or 'docs/**', with \ before a [ or { that stands for itself`, text)
	}
	return Pattern{text, glob, onlyFolders}, nil
}

func (p Pattern) String() string { return p.text }

// composed is folded, with one rune for a letter and its accent, as ? expects.
func composed(name string) string { return norm.NFC.String(fold(name)) }

// Match reports whether the pattern picks a file or a folder. All under a folder goes with a pattern for folders.
func (p Pattern) Match(name string, isFolder bool) bool {
	name = composed(name)
	if p.onlyFolders && !isFolder {
		return doublestar.MatchUnvalidated(p.glob+"/**/*", name)
	}
	return doublestar.MatchUnvalidated(p.glob, name)
}

// Prefix is how every match begins.
func (p Pattern) Prefix() string { return p.glob[:strings.IndexAny(p.glob+"*", `*?[{\`)] }
