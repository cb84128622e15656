# The Ruby side of `run seed` and `run time`.
require_relative "app"

# Jobs are queued but never run, so background analysis stays out of the timings.
ActiveJob::Base.queue_adapter = :test

AVATAR = Peer.root.join("avatar.jpg")
URLS = Peer.root.join("urls.json")
ROUTES = Peer.routes.url_helpers

def attach(slot, path, **extra)
  File.open(path, "rb") { |io| slot.attach(io: io, filename: File.basename(path), **extra) }
end

def create_tables
  ActiveRecord::Migration.verbose = false
  db = ActiveRecord::Base.connection
  db.execute "PRAGMA journal_mode = WAL"
  db.create_table(:users) { |t| t.string :name }
  require Dir[ActiveStorage::Engine.root.join("db/migrate/*create_active_storage_tables.rb")].first
  CreateActiveStorageTables.migrate :up
end

def seed(image, count)
  create_tables
  Integer(count).times { |i| attach User.create!(name: "User #{i + 1}").avatar, AVATAR }
  user = User.first
  attach user.photos, image
  variant = user.photos.first.variant(THUMB).processed
  urls = {
    redirect: ROUTES.rails_storage_redirect_path(user.avatar, only_path: true),
    proxy: ROUTES.rails_storage_proxy_path(user.avatar, only_path: true),
    variantRedirect: ROUTES.rails_storage_redirect_path(variant, only_path: true),
    list: "/users"
  }
  URLS.write JSON.pretty_generate(urls) + "\n"
end

# Gives the block each input in turn. The first call warms up, the second counts SQL
# statements, and the others are timed with no subscriber attached.
def measure(inputs, &step)
  warm_up, counted, *timed = inputs.to_a
  step.call warm_up
  seen = Hash.new(0)
  tally = lambda do |*, event|
    next if event[:cached] || event[:name] == "SCHEMA"
    seen[event[:name] == "TRANSACTION" ? :transaction : :query] += 1
  end
  ActiveSupport::Notifications.subscribed(tally, "sql.active_record") { step.call counted }
  times = timed.map { |input| Benchmark.realtime { step.call input } * 1000 }.sort
  { medianMs: times[times.size / 2].round(2), runs: times.size, queries: seen[:query], beginCommit: seen[:transaction] }
end

def time_urls(_image)
  users = User.with_attached_avatar.order(:id).limit(1000).to_a
  raise "only #{users.size} users are seeded" if users.size < 1000
  measure(1..9) { users.each { |user| ROUTES.rails_representation_path(user.avatar.variant(THUMB), only_path: true) } }
end

def time_attach(_image)
  users = Array.new(52) { User.create!(name: "Bench") }
  measure(users) { |user| attach user.avatar, AVATAR }.tap do
    raise "the attached file differs" if users.last.reload.avatar.download != AVATAR.binread
  end
end

def time_variant(image)
  owner = User.create!(name: "Bench")
  7.times { attach owner.photos, image }
  blobs = owner.reload.photos.map(&:blob)
  measure(blobs) { |blob| blob.variant(THUMB).processed }.tap do
    made = Vips::Image.new_from_buffer(blobs.last.variant(THUMB).processed.image.download, "")
    raise "the variant is #{made.size}" if made.size.max != 300
  end
end

def time(image)
  $stdout.sync = true
  $stdin.each_line(chomp: true) do |task|
    puts JSON.generate(send("time_#{task}", image).merge(rails: Rails.version, ruby: RUBY_VERSION))
  end
end

send(*ARGV)
