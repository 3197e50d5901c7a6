package agentd

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"syscall"

	"testbed/internal/userfile"
)

const outputFile = "output.log"

// openCacheLogs writes the configuration, and opens the output file, to which a node's later lives add.
func openCacheLogs(folder, configName, config string) (*os.File, error) {
	if output, err := reopenOutput(folder); !errors.Is(err, fs.ErrNotExist) {
		return output, err
	}
	logs, err := userfile.OpenDir(folder)
	if err != nil {
		return nil, err
	}
	defer logs.Close()
	if configName != "" {
		file, err := logs.Create(configName)
		if err != nil {
			return nil, err
		}
		_, err = file.WriteString(config)
		if err = errors.Join(err, file.Close()); err != nil {
			return nil, err
		}
	}
	return logs.Create(outputFile)
}

// reopenOutput takes only a plain file with one name. The folder is the cache's to change, and under sudo
// a link in it could lead the agent to a file that the cache itself may not read or write.
func reopenOutput(folder string) (*os.File, error) {
	const flags = os.O_RDWR | os.O_APPEND | syscall.O_NOFOLLOW | syscall.O_NONBLOCK
	refused := fmt.Errorf("has put a link or a special file in the place of its %s", outputFile)
	output, err := os.OpenFile(filepath.Join(folder, outputFile), flags, 0)
	if errors.Is(err, syscall.ELOOP) {
		return nil, refused
	}
	if err != nil {
		return nil, err
	}
	info, err := output.Stat()
	if err != nil || !info.Mode().IsRegular() || info.Sys().(*syscall.Stat_t).Nlink != 1 {
		return nil, errors.Join(refused, output.Close())
	}
	return output, nil
}

// outputTail quotes the end of a cache's output, in a folder that the user knows by another name.
func outputTail(folder, knownAs string) string {
	output, err := reopenOutput(folder)
	if err != nil {
		return ""
	}
	defer output.Close()
	info, err := output.Stat()
	if err != nil {
		return ""
	}
	tail := make([]byte, min(info.Size(), 300))
	n, _ := output.ReadAt(tail, info.Size()-int64(len(tail)))
	text := strings.TrimSpace(string(tail[:n]))
	if text == "" {
		return "; it wrote no output"
	}
	return fmt.Sprintf("; its output, in %.1000s, ends with %q", filepath.Join(knownAs, outputFile), text)
}
