-- Prints wrk's result as JSON. Given a file and a number, it asks for the file's paths in turn from that line on.
function init(args)
  if not args[1] then return end
  local requests, at = {}, tonumber(args[2])
  for path in io.lines(args[1]) do requests[#requests + 1] = wrk.format("GET", path) end
  request = function()
    at = at + 1
    return requests[at % #requests + 1]
  end
end

function done(summary, latency)
  local e = summary.errors
  print(string.format('{"requests":%d,"seconds":%f,"bytes":%.0f,"failed":%d,"medianMs":%f,"p99Ms":%f}',
    summary.requests, summary.duration / 1e6, summary.bytes, e.connect + e.read + e.write + e.status + e.timeout,
    latency:percentile(50) / 1000, latency:percentile(99) / 1000))
end
