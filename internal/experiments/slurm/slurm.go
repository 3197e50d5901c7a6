// Package slurm runs the shards of an experiment as a Slurm job array.
package slurm

import (
	"bytes"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"time"

	"testbed/internal/fault"
	"testbed/internal/jsondoc"
	"testbed/internal/lazy"
	"testbed/internal/userfile"
)

const (
	// MostTasks fits Slurm's default MaxArraySize.
	MostTasks = 1000

	formatVersion = 1
	// Folder lies within the experiment's, and has the script and the tasks' logs.
	Folder     = "slurm"
	scriptFile = "job.sh"
	jobFile    = "job.json"
)

// Array is a job array. Task I runs the Command with "--shard I/Shards".
type Array struct {
	Name    string
	Command []string
	Shards  int
	Tasks   []int
	// Exclusive gives each task a node to itself.
	Exclusive bool
	// Options is for sbatch.
	Options []string
}

// Job is an array that has been submitted.
type Job struct {
	FormatVersion int    `json:"format_version"`
	ID            string `json:"id"`
	Name          string `json:"name"`
}

// Check refuses to go on where there is no Slurm, or with options that would undo the array.
func Check(options []string) error {
	for _, program := range []string{"sbatch", "squeue"} {
		if _, err := exec.LookPath(program); err != nil {
			return fault.Inputf("--slurm needs %s, which is not on the PATH: run this on the cluster's login node, or use --shard with another scheduler", program)
		}
	}
	for _, option := range options {
		name, _, _ := strings.Cut(option, "=")
		// sbatch takes any start of an option's name for the option.
		isReserved := slices.ContainsFunc(reservedOptions, func(own string) bool { return strings.HasPrefix(own, name) })
		if isReserved || !strings.HasPrefix(option, "--") {
			return fault.Inputf("the Slurm option %s cannot be used: write it as --NAME=VALUE, "+
				"and leave the array, its name, folder and logs to testbed", option)
		}
	}
	for _, name := range reservedSettings {
		if _, set := os.LookupEnv(name); set {
			return fault.Inputf("with %s set, testbed could not follow its Slurm job: unset it", name)
		}
	}
	return nil
}

var (
	// These would move the array or its logs, or keep sbatch from answering with the job's number at once.
	reservedOptions = []string{
		"--array", "--job-name", "--output", "--error", "--open-mode", "--chdir", "--wrap",
		"--wait", "--quiet", "--test-only", "--clusters",
	}
	// sbatch's other settings of that kind yield to the options that Submit gives.
	reservedSettings = []string{"SBATCH_CLUSTERS", "SBATCH_WAIT"}

	plainWord = lazy.Regexp(`^[A-Za-z0-9_./,:=%+-]+$`)
	jobID     = lazy.Regexp(`(?m)^(\d+)(;.*)?$`)
)

// Quote writes a command line for a POSIX shell.
func Quote(words []string) string {
	quoted := make([]string, len(words))
	for i, word := range words {
		if quoted[i] = word; !plainWord().MatchString(word) {
			quoted[i] = "'" + strings.ReplaceAll(word, "'", `'\''`) + "'"
		}
	}
	return strings.Join(quoted, " ")
}

// script has no #SBATCH line, and sbatch looks for none after the first command, so no name can add one.
func (a Array) script() string {
	return fmt.Sprintf("#!/bin/sh\nset -eu\nexec %s --shard \"$SLURM_ARRAY_TASK_ID/%d\"\n", Quote(a.Command), a.Shards)
}

// ranges writes ascending numbers as "1-3,7".
func ranges(numbers []int) string {
	var parts []string
	for first := 0; first < len(numbers); {
		last := first
		for last+1 < len(numbers) && numbers[last+1] == numbers[last]+1 {
			last++
		}
		part := strconv.Itoa(numbers[first])
		if last > first {
			part += "-" + strconv.Itoa(numbers[last])
		}
		parts, first = append(parts, part), last+1
	}
	return strings.Join(parts, ",")
}

// Submit hands the array to Slurm, and notes it in the experiment's folder. The tasks start in the current folder.
func (a Array) Submit(ctx context.Context, experiment *userfile.Dir) (Job, error) {
	job := Job{FormatVersion: formatVersion, Name: a.Name}
	dir, err := experiment.Sub(Folder)
	if err != nil {
		return job, err
	}
	defer dir.Close()
	dir.RemoveDrafts()
	path, err := filepath.Abs(dir.Path())
	if err == nil {
		err = dir.Write(scriptFile, func(w io.Writer) error { _, err := io.WriteString(w, a.script()); return err })
	}
	if err != nil {
		return job, err
	}
	// In a log's name Slurm expands what follows a percent sign, and with a backslash it expands nothing.
	log := strings.ReplaceAll(path, "%", "%%") + "/%A_%a.log"
	if strings.Contains(path, `\`) {
		log = strings.ReplaceAll(path, `\`, `\\`) + "/tasks.log"
	}
	args := []string{
		"--parsable", "--job-name=" + a.Name, "--array=" + ranges(a.Tasks),
		"--output=" + log, "--error=" + log, "--open-mode=append",
	}
	if a.Exclusive {
		args = append(args, "--exclusive")
	}
	answer, err := call(ctx, "sbatch", append(append(args, a.Options...), filepath.Join(path, scriptFile))...)
	if err != nil {
		return job, err
	}
	id := jobID().FindStringSubmatch(answer)
	if id == nil {
		return job, fmt.Errorf("sbatch answered %q in place of a job's number", answer)
	}
	job.ID = id[1]
	return job, jsondoc.Save(dir, jobFile, job)
}

func call(ctx context.Context, program string, args ...string) (string, error) {
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, program, args...)
	cmd.Stderr = &complaint
	// A user's own view of the queue, such as SQUEUE_STATES=running, would hide a job and make it pass for ended.
	cmd.Env = slices.DeleteFunc(os.Environ(), func(v string) bool { return strings.HasPrefix(v, "SQUEUE_") })
	answer, err := cmd.Output()
	if ctx.Err() != nil {
		return "", ctx.Err()
	}
	if err != nil {
		return "", fmt.Errorf("%s failed (%w): %s", program, err, strings.Join(strings.Fields(complaint.String()), " "))
	}
	return strings.TrimSpace(string(answer)), nil
}

// Last returns the job that was last submitted from an experiment's folder.
func Last(experiment string) (job Job, found bool) {
	data, err := os.ReadFile(filepath.Join(experiment, Folder, jobFile))
	return job, err == nil && json.Unmarshal(data, &job) == nil && jobID().MatchString(job.ID)
}

// Queued reports whether any task is waiting or running.
func (j Job) Queued(ctx context.Context) (bool, error) {
	// Asking by name too keeps a number that has been used again from passing for ours.
	answer, err := call(ctx, "squeue", "--all", "--noheader", "--format=%i", "--jobs="+j.ID, "--name="+j.Name)
	if err != nil && strings.Contains(err.Error(), "Invalid job id") {
		return false, nil
	}
	return answer != "", err
}

// Wait returns when the job has left the queue, and calls progress meanwhile. It asks ever less often, to spare a shared controller.
func (j Job) Wait(ctx context.Context, progress func()) error {
	const (
		shortestPause, longestPause = 300 * time.Millisecond, 30 * time.Second
		mostFailures                = 10
	)
	for start, failures := time.Now(), 0; ; {
		queued, err := j.Queued(ctx)
		if err == nil {
			failures = 0
		} else if failures++; failures == mostFailures {
			return err
		}
		if progress(); !queued && err == nil {
			return nil
		}
		select {
		case <-ctx.Done():
			return ctx.Err()
		case <-time.After(min(shortestPause+time.Since(start)/20, longestPause)):
		}
	}
}

// LastWords returns the end of a task's log, which says why it did not finish.
func (j Job) LastWords(experiment string, task int) string {
	data, _ := os.ReadFile(filepath.Join(experiment, Folder, fmt.Sprintf("%s_%d.log", j.ID, task)))
	text := strings.TrimSpace(string(data))
	return text[strings.LastIndex(text, "\n")+1:]
}
