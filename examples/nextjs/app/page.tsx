import { prisma } from "@/lib/db";
import { removeAvatar } from "./actions";
import { UserForm } from "./user-form";

export const dynamic = "force-dynamic";

export default async function Page() {
  const users = await prisma.user.findMany({ orderBy: { id: "desc" } });
  return (
    <main>
      <UserForm />
      {users.map(async (user) => {
        // One query loads the avatars of all rows.
        const [original, thumb] = await Promise.all([user.avatar.url(), user.avatar.url({ variant: "thumb" })]);
        return (
          <section key={user.id}>
            {/* The row itself arrives the same, but `next dev` warns about its hidden handles. */}
            <UserForm user={{ ...user }} />
            {original && (
              <form action={removeAvatar}>
                <input type="hidden" name="id" value={user.id} />
                {/* biome-ignore lint/performance/noImgElement: a variant has its final size already */}
                <a href={original}>{thumb ? <img src={thumb} alt={user.name} /> : "Avatar"}</a>
                <button type="submit">Remove</button>
              </form>
            )}
          </section>
        );
      })}
    </main>
  );
}
