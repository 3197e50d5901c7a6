// Plays one viewing, and posts what happens as the events of package playerlog.
'use strict';

const video = document.querySelector('video');
const second = 1e9;

// Each makes its player, and returns its version and a function that plays a playlist from a position in seconds.
const players = {
  'hls.js'(config) {
    if (!window.Hls) throw new Error('the script is not that of hls.js');
    const optional = ['videoPreference', 'audioPreference', 'subtitlePreference', 'timelineOffset'];
    for (const key of Object.keys(config)) {
      if (!(key in Hls.DefaultConfig) && !optional.includes(key)) throw unknownSetting(key);
    }
    const hls = new Hls(config);
    let level;
    hls.on(Hls.Events.ERROR, (_, e) => e.fatal && fail(`${e.details}: ${e.error?.message}`));
    hls.on(Hls.Events.FRAG_CHANGED, (_, {frag}) => {
      if (frag.level !== level) postRung(frag.url, frag.byteRangeStartOffset);
      level = frag.level;
    });
    hls.attachMedia(video);
    return [Hls.version, (playlist, from) => {
      hls.config.startPosition = from;
      hls.loadSource(playlist);
      video.autoplay = true;
    }];
  },

  'dash.js'(config) {
    if (!window.dashjs) throw new Error('the script is not that of dash.js');
    const dash = dashjs.MediaPlayer().create();
    const events = dashjs.MediaPlayer.events;
    if (parseInt(dash.getVersion()) < 5) throw new Error(`version 5 is needed, and this is ${dash.getVersion()}`);
    checkSettings(config, dash.getSettings(), '');
    dash.updateSettings(config);
    const requests = new Map();
    dash.on(events.ERROR, e => fail(e.error?.message ?? e.error));
    dash.on(events.FRAGMENT_LOADING_STARTED, ({request}) => requests.set(request.representation?.id, request));
    dash.on(events.QUALITY_CHANGE_RENDERED, e => {
      const request = requests.get(e.newRepresentation.id);
      if (e.mediaType === 'video') postRung(request.url, parseInt(request.range));
    });
    dash.initialize(video, null, true);
    return [dash.getVersion(), (playlist, from) => dash.attachSource(playlist, from)];
  },
};

const unknownSetting = name => new Error(`it has no setting ${name}: correct --player-config`);
const isGroup = value => value?.constructor === Object;

function checkSettings(given, defaults, path) {
  for (const [key, value] of Object.entries(given)) {
    if (!(key in defaults)) throw unknownSetting(path + key);
    if (isGroup(value) && isGroup(defaults[key])) checkSettings(value, defaults[key], `${path}${key}.`);
  }
}

let began;
let over = false;
let posted = Promise.resolve();

function post(event, fields) {
  if (over) return;
  over = event === 'ended' || event === 'failed';
  const body = JSON.stringify({
    event,
    at_ns: began ? Math.round((performance.now() - began) * 1e6) : 0,
    position_ns: Math.round(video.currentTime * second),
    ...fields,
  });
  posted = posted.then(() => fetch('event', {method: 'POST', body}));
}

const fail = message => post('failed', {message: String(message).slice(0, 300)});
const postRung = (url, offset) => post('rung', {path: new URL(url).pathname, offset: offset || 0});

// A player runs dry a few frames before the end of what it has, so a viewing that stops early ends that much sooner.
const lastFrames = 0.25;
const checkInterval = 0.05;

// When only the picture runs dry, Chromium lets the sound play on for 3 s with no event, and then skips what it missed.
// That would hide a stall, so the page holds the clock instead.
function isDry() {
  const ranges = video.buffered;
  const end = ranges.length > 0 ? ranges.end(ranges.length - 1) : 0;
  return end - video.currentTime < checkInterval && video.duration - end > lastFrames;
}

function follow(until) {
  let waiting = true;
  let moving = false;
  let held = false;
  const check = () => {
    if (until > 0 && video.currentTime >= until - lastFrames) post('ended');
    if (held !== (video.played.length > 0 && isDry())) {
      held = !held;
      video.playbackRate = held ? 0 : 1;
    }
    if (moving !== (!waiting && !held)) {
      moving = !moving;
      post(moving ? 'playing' : 'waiting');
    }
  };
  video.addEventListener('playing', () => { waiting = false; check(); });
  video.addEventListener('waiting', () => { waiting = true; check(); });
  video.addEventListener('ended', () => post('ended'));
  setInterval(check, checkInterval * 1000);
  setInterval(() => post('progress'), 1000);
}

// A browser shows its first page before it has finished starting, and loads what media needs only when asked.
// A viewer's has done all that.
async function settle() {
  const h264 = {contentType: 'video/mp4; codecs="avc1.42c01e"', width: 640, height: 360, bitrate: 1e6, framerate: 30};
  await navigator.mediaCapabilities.decodingInfo({type: 'media-source', video: h264});
  const sound = new AudioContext();
  await new Promise(resolve => setTimeout(resolve, 1500));
  sound.close();
}

async function main() {
  const get = async name => (await fetch(name)).json();
  const {name, config} = await get('setup');
  const [version, play] = players[name](config);
  await settle();
  post('ready', {version, browser: navigator.userAgent.match(/Chrome\/\d+/)?.[0].replace('Chrome/', 'Chromium ')});
  const viewing = await get('viewing');
  follow(viewing.until / second);
  began = performance.now();
  play(viewing.playlist, viewing.from / second);
}

main().catch(error => fail(error.message));
