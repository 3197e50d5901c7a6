package assemble

import (
	"cmp"
	"fmt"
	"sync/atomic"
	"time"

	"testbed/internal/words"
	"testbed/traces/internal/record"
)

// counts remembers what was inferred, for report.
type counts struct {
	droppedQuery, keptQuery, recoded, unnamedClient, severalHosts bool
	severalSizes, timed, paired, joinedRanges, untoldRanges       bool
	cmcd, unsteadyContentIDs, closedGaps, foundSound              bool
	tokens, hiddenVideos, stretchedSound                          bool
	declaredRungs, conventionalRungs, measuredRungs               bool

	unseenRungs, lostPlays, liveStreams, versions, pacedRates int

	// The rest are set from several cores at once.
	joinedSegments, placedRanges, placedSegments, trimmedHeaders flag
	rateFromLength, timedSegments, timedTracks, timedTitles      flag
	toldDurations, untoldDurations, usualDurations               flag

	liveTitles, overlong, unsized, defaultRates, namedRates, audioRates tally
}

type flag struct{ atomic.Bool }

// raise writes only once, since a write takes the flag out of the other cores' caches.
func (f *flag) raise() {
	if !f.Load() {
		f.Store(true)
	}
}

type tally struct{ atomic.Int64 }

func (t *tally) count() int { return int(t.Load()) }

// compareHosts settles whether names need their hosts.
func (l *Log) compareHosts() {
	var first *object
	for i := uint32(0); i < l.objects.Len() && !l.counts.severalHosts; i++ {
		if o := l.objects.At(i); o.played {
			first = cmp.Or(first, o)
			l.counts.severalHosts = o.name[:o.hostLength] != first.name[:first.hostLength]
		}
	}
}

// report says what was inferred and how, and which settings changed nothing.
func (l *Log) report() {
	c := &l.counts
	inferredSizes, withHeaders, joinable := 0, false, c.paired
	for i := range l.objects.Len() {
		o := l.objects.At(i)
		if !o.played {
			continue
		}
		if o.size == 0 && o.rare().live == nil {
			inferredSizes++
		}
		c.droppedQuery = c.droppedQuery || o.lostQuery
		joinable = joinable || o.ranged || o.segment != nil
		withHeaders = withHeaders || o.traits.Has(record.WithHeaders)
	}
	say := l.notes.Assume
	objects := func(n int) string { return words.Count(n, "object") }
	say(c.tokens, "Tokens in paths, which differ from one viewer to the next, are dropped from names (--rewrite drops others).")
	say(c.hiddenVideos, "The tokens also pick the video, so videos are told apart by their sizes, and have no names.")
	say(c.paired, "A play sends its stop's sc-stream-bytes less its own; seeks and bit-rate switches (status 210) stay within one viewing.")
	say(c.lostPlays > 0, "%s no play, and so began x-duration earlier.", words.CountAs(c.lostPlays, "stop has", "stops have"))
	say(c.joinedSegments.Load(), "A player's segments of one video are one viewing, until it opens the video again or is silent for %v (--viewing-gap).", l.ViewingGap)
	say(c.joinedRanges, "A player's ranges of one file are one viewing, until it starts over or is silent for %v (--viewing-gap).", l.ViewingGap)
	say(c.placedRanges.Load(), "The log gives no offsets for ranges (206): each goes on from the one before, or ends at the file's end if its size suggests a seek.")
	say(c.placedSegments.Load(), "The log gives no offsets for segments that are ranges of one file: those of one size are taken for the same.")
	say(c.timedTracks.Load(), "A rendition in one file has the rate of its mean range over a segment's duration, %s (--segment-duration).", l.assumedDuration(!c.untoldRanges, l.rangePace))
	say(inferredSizes > 0, "The log gives no size for %s: it is taken as the furthest byte that any viewing reached.", objects(inferredSizes))
	say(c.unsized.count() > 0, "The log has no byte counts for %s, so all figures in bytes are guesses: %s (--object-size). Have the server log the bytes sent (sc-bytes).",
		objects(c.unsized.count()), l.assumedSize())
	say(c.severalSizes, "An object that is logged with several sizes has the largest.")
	say(withHeaders, "Byte counts include the HTTP headers, a few hundred bytes a response.")
	say(c.trimmedHeaders.Load(), "Up to %v that a response sent beyond its object's end are taken for headers.", largestHeaders)
	say(c.stretchedSound, "Sound whose segments are of another length than the picture's is placed by its time.")
	say(c.overlong.count() > 0, "%s more than the file holds; the excess is replayed as a second reading of its end.", words.CountAs(c.overlong.count(), "stretch sent", "stretches sent"))
	say(c.versions > 0, "A name came back with another size %s, and is then a new object (name#2).", words.Count(c.versions, "time"))
	say(c.liveStreams > 0, "%s live: the bit rate is bytes over time listened, and only viewers who overlap in time share bytes.",
		words.CountAs(c.liveStreams, "stream with no size is", "streams with no size are"))
	say(c.liveTitles.count() > 0, "%s live: players reload the playlist, fetch low-latency parts, or join where the others are.",
		words.CountAs(c.liveTitles.count(), "title is", "titles are"))
	say(c.cmcd, "Players sent CMCD, which is believed: sid tells the viewing, cid the title, d the duration, br the rate and ot the type.")
	say(c.unsteadyContentIDs, "CMCD's cid differs between viewers of one object, so titles are found without it.")
	say(c.declaredRungs, "A rendition has the rate that its name declares, where its segments bear that out.")
	say(c.conventionalRungs, "Renditions of one name have the same rate in most titles, and each whose segments fit that rate is given it.")
	say(c.measuredRungs, "A rendition with no other sign of its rate has the mean of its segments, or their ratio to the same scenes in a better-seen one.")
	say(c.unseenRungs > 0, "%s only an init segment in the log, and is given the rate of its title's most played one.",
		words.CountAs(c.unseenRungs, "rendition has", "renditions have"))
	say(c.usualDurations.Load(), "A title that was played only briefly, at about the pace of the others, has their segment duration in its ladder.")
	say(c.foundSound, "The smallest of the tracks that a player fetches side by side is taken for the sound.")
	say(c.closedGaps, "A very long stretch of a title that nobody fetched is counted as one segment.")
	say(c.timed, "Playing times are turned into bytes at a constant bit rate.")
	say(c.rateFromLength.Load(), "A file's bit rate is its size over its length.")
	say(c.timedSegments.Load(), "A segment's bit rate is its size over its duration, %s (--segment-duration).", l.assumedDuration(c.toldDurations.Load() && !c.untoldDurations.Load(), l.paces[anyTitle].duration))
	say(c.pacedRates > 0, "The bit rate of %s with no size is the bytes streamed over the time that they took.", objects(c.pacedRates))
	say(c.namedRates.count() > 0, "The bit rate of %s is read from the name, as in talk_800k.mp4 (--bitrate).", objects(c.namedRates.count()))
	say(c.defaultRates.count() > 0, "The log gives no bit rate for %s: it is taken as %v (--bitrate).", objects(c.defaultRates.count()), cmp.Or(l.Bitrate, DefaultBitrate))
	say(c.audioRates.count() > 0, "The log gives no bit rate for %s of audio: it is taken as %v (--bitrate).", objects(c.audioRates.count()), defaultAudioBitrate)
	say(l.clientless, "The trace names no clients: viewings are dealt in turn to %d (--assume-clients).", cmp.Or(l.Clients, DefaultClients))
	say(c.unnamedClient, "Lines that name no client are taken as one client's.")
	say(c.droppedQuery, "Queries are dropped from names, but for ids where the path names no media (--query-keys).")
	say(c.recoded, "Names that are not UTF-8 are read as Windows-1252.")

	unused := func(applies bool, flag, why string) { say(applies, "--%s has no effect: %s.", flag, why) }
	unused(l.Bitrate > 0 && c.defaultRates.count() == 0 && c.unsized.count() == 0, "bitrate", "the log tells every bit rate")
	unused(l.ObjectSize > 0 && c.unsized.count() == 0, "object-size", "the log has sizes or byte counts")
	unused(l.SegmentDuration > 0 && !c.timedSegments.Load() && !c.timedTracks.Load() && !c.timedTitles.Load(), "segment-duration", "no HLS or DASH segments need it")
	unused(l.Clients > 0 && !l.clientless, "assume-clients", "the log names its clients")
	unused(len(l.QueryKeys) > 0 && !c.keptQuery, "query-keys", "no query has them")
	for i, matched := range l.rewritten {
		unused(!matched, "rewrite", fmt.Sprintf("no path matches rule %d", i+1))
	}
	unused(l.gapWasSet && !joinable, "viewing-gap", "the log has no ranges, segments or events to join")
}

func (l *Log) assumedSize() string {
	if l.ObjectSize > 0 {
		return fmt.Sprintf("each has %v", l.ObjectSize)
	}
	return "a file holds a minute of video, and a segment its duration"
}

func (l *Log) assumedDuration(told bool, pace time.Duration) string {
	switch {
	case told:
		return "which CMCD tells"
	case l.SegmentDuration > 0:
		return fmt.Sprintf("set to %v", l.SegmentDuration)
	case pace > 0:
		return fmt.Sprintf("which the steady pace of requests shows to be about %v", pace)
	}
	return fmt.Sprintf("taken as %v since no player shows a steady pace", DefaultSegmentDuration)
}
