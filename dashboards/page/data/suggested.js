// A report's suggestions. They follow `explore/suggested.rs` in the Rust core, which says why.

const ALIKE = 50;
const FULL_VOTE = 2 ** 30;

/** For each neighbour of a voter, the sum of its votes and their number. */
function poll(voters, neighboursOf, vote) {
  const votes = new Map();
  voters.forEach((voter, index) => {
    const others = neighboursOf(voter);
    const amount = Math.floor(FULL_VOTE * vote(index, others.length));
    for (const other of others) {
      const [sum, count] = votes.get(other) ?? [0, 0];
      votes.set(other, [sum + amount, count + 1]);
    }
  });
  return votes;
}

const best = (scored, count) => scored.sort((a, b) => b[1] - a[1] || a[0] - b[0]).slice(0, count);

export function suggest({ followeesOf, followersOf, users }, user, count) {
  const [followees, followers] = [followeesOf, followersOf].map((side) => [...side(user)].filter((other) => other !== user));
  const shared = poll(followees, followersOf, (_, degree) => 1 / Math.sqrt(degree));
  shared.delete(user);
  const alike = best([...shared].map(([other, [sum]]) => [other, sum / Math.sqrt(followeesOf(other).length + 1)]), ALIKE);
  const signs = [
    poll(followees, followeesOf, (_, degree) => 1 / degree),
    poll(followers, followeesOf, (_, degree) => 1 / degree),
    poll(alike.map(([other]) => other), followeesOf, (index) => (alike[index][1] / alike[0][1]) ** 2),
  ];
  const [known, back] = [new Set([user, ...followees]), new Set(followers)];
  const returned = (followers.filter((other) => known.has(other)).length + 0.5) / (Math.min(followees.length, followers.length) + 1);
  const others = [...new Set([...signs.flatMap((votes) => [...votes.keys()]), ...back])].filter((other) => !known.has(other));
  const most = signs.map((votes) => d3.max(others, (other) => votes.get(other)?.[0]) || 1);
  const score = (other) => {
    const [byFollowees, byFollowers, byAlike] = signs.map((votes, sign) => (votes.get(other)?.[0] ?? 0) / most[sign]);
    const main = back.has(other) ? 7.6 * Math.sqrt(returned) : 3.8 * Math.sqrt(byAlike);
    return main + byAlike + 1.5 * Math.sqrt(byFollowees) + 1.4 * returned * Math.sqrt(byFollowers);
  };
  return best(others.map((other) => [other, score(other)]), count).map(([other, score]) => {
    const [followees, followers, alike] = signs.map((votes) => votes.get(other)?.[1] ?? 0);
    return { user: users[other], score: Math.round(score * 1000) / 1000, signs: { is_follower: back.has(other), followees, followers, alike } };
  });
}
